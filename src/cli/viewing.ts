/** The viewer, as a command and beside a proxy. */
import { spawn } from 'node:child_process';
import { setFlagsFromString } from 'node:v8';
import type { StartedServer } from '../net/listener.js';
import type { StartedViewer } from '../viewer/server.js';
import { type Command, Option } from './commander.js';
import { flush, onTerminal, print, warn } from './output.js';
import { archiveName, serve } from './serving.js';

export interface ViewFlags {
  archive?: string;
  view?: boolean;
  open?: boolean;
}

const OPENERS: Record<string, string[]> = { darwin: ['open'], win32: ['rundll32', 'url.dll,FileProtocolHandler'] };

export const noOpenOption = (): Option => new Option('--no-open', "print the viewer's URL, and start no browser");

export function addViewOptions(command: Command): Command {
  return command.option('--view', 'show the traffic in the browser').addOption(noOpenOption().implies({ view: true }));
}

/** V8 lets the heap grow to four times what is in use before it collects, and the rows of an archive stay in use. */
export function collectSooner(): void {
  setFlagsFromString('--heap-growing-percent=40');
}

/** Only for somebody at a terminal, who has a screen or has named a browser. */
export function openBrowser(url: string, { open }: ViewFlags, isInteractive = onTerminal()): void {
  const { BROWSER, DISPLAY, WAYLAND_DISPLAY } = process.env;
  const usual = OPENERS[process.platform] ?? (DISPLAY || WAYLAND_DISPLAY ? ['xdg-open'] : []);
  const [command, ...args] = BROWSER ? [BROWSER] : usual;
  if (!command || open === false || !isInteractive) return;
  spawn(command, [...args, url], { stdio: 'ignore', detached: true })
    .on('error', () => warn(`cannot start ${command}. Open the URL yourself`))
    .unref();
}

export async function announceViewer({ url }: StartedViewer, flags: ViewFlags): Promise<void> {
  await print(`${url}\n`);
  await flush();
  openBrowser(url, flags);
}

/** A viewer of an archive that may not exist yet. */
export async function viewerOf(name: string): Promise<StartedViewer> {
  const { startViewerOn, hold } = await import('../viewer/server.js');
  collectSooner();
  return startViewerOn(undefined, () => hold(name), { name, onWarning: warn });
}

/** Runs a proxy until a signal comes, and with `--view` the viewer beside it. */
export async function serveInView(
  start: () => Promise<StartedServer>,
  purpose: string,
  flags: ViewFlags,
): Promise<void> {
  const viewer = flags.view ? await viewerOf(archiveName(flags)) : undefined;
  try {
    await serve(start(), purpose, () => viewer && announceViewer(viewer, flags));
  } finally {
    await viewer?.close();
  }
}
