/** Small parts that several views share. */
import type { ComponentChildren } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Field } from '../shapes.js';

interface TabsProps {
  label: string;
  tabs: [name: string, title: ComponentChildren][];
  current: string;
  onChoose(name: string): void;
}

export function Tabs({ label, tabs, current, onChoose }: TabsProps) {
  function onKeyDown(event: KeyboardEvent): void {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    const next = (tabs.findIndex(([name]) => name === current) + step + tabs.length) % tabs.length;
    const button = (event.currentTarget as HTMLElement).children[next] as HTMLElement;
    button.focus();
    button.click();
  }
  return (
    <div class="tabs" role="tablist" aria-label={label} onKeyDown={onKeyDown}>
      {tabs.map(([name, title]) => (
        <button
          key={name}
          type="button"
          role="tab"
          aria-selected={name === current}
          tabIndex={name === current ? 0 : -1}
          onClick={() => onChoose(name)}
        >
          {title}
        </button>
      ))}
    </div>
  );
}

export function Fields({ fields }: { fields: Field[] }) {
  if (fields.length === 0) return null;
  return (
    <dl class="fields">
      {fields.map(([name, value], i) => (
        <div key={i}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Status({ status, failed }: { status?: number | string | undefined; failed: boolean }) {
  const isDetour = typeof status === 'number' && (status < 200 || status >= 300);
  const tone = failed
    ? 'bad'
    : status === undefined || status === 'interrupted'
      ? 'faint'
      : isDetour || status === 'open'
        ? 'info'
        : 'good';
  // Colour alone must not be what tells that a good answer was cut off.
  const mark = failed && typeof status === 'number' && status < 400 ? ' !' : '';
  return <span class={`status ${tone}`}>{status === undefined ? (failed ? 'failed' : 'waiting') : status + mark}</span>;
}

export function Notice({ tone = 'warn', children }: { tone?: 'warn' | 'bad'; children: ComponentChildren }) {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

export function Blank({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="blank">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

/** A region that scrolls, which the keyboard must be able to reach. */
export function Scroller({ label, children }: { label: string; children: ComponentChildren }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls
    <section class="scroller" aria-label={label} tabIndex={0}>
      {children}
    </section>
  );
}

export function CloseButton({ onClose }: { onClose(): void }) {
  return (
    <button type="button" class="close" aria-label="Close" title="Close (Esc)" onClick={onClose}>
      ×
    </button>
  );
}

/** Where the clipboard is closed to the page, the text is shown instead. */
export function CopyButton({ label, text }: { label: string; text(): Promise<string> }) {
  const [outcome, setOutcome] = useState<{ isCopied?: boolean; shown?: string }>({});
  useEffect(() => {
    const timer = outcome.isCopied ? setTimeout(() => setOutcome({}), 1500) : undefined;
    return () => clearTimeout(timer);
  }, [outcome]);
  async function copy(): Promise<void> {
    if (outcome.shown) return setOutcome({});
    let shown: string | undefined;
    try {
      shown = await text();
      await navigator.clipboard.writeText(shown);
      setOutcome({ isCopied: true });
    } catch (error) {
      setOutcome({ shown: shown ?? `That cannot be done: ${(error as Error).message}` });
    }
  }
  return (
    <>
      <button type="button" aria-live="polite" onClick={copy}>
        {outcome.isCopied ? 'Copied' : label}
      </button>
      {outcome.shown && <pre class="uncopied">{outcome.shown}</pre>}
    </>
  );
}
