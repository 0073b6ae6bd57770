/** Spans and moments, as people type them. */

const SECONDS: Record<string, number> = { ms: 0.001, s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

/** `500ms` or `2h`, in milliseconds. */
export function spanOf(text: string): number | undefined {
  const [, number, unit = ''] = /^(\d{1,9}(?:\.\d+)?)(ms|[smhdw])$/.exec(text) ?? [];
  return number === undefined ? undefined : Number(number) * (SECONDS[unit] as number) * 1000;
}

/** An age such as `2h`, or a date. One without a zone is in local time. */
export function momentOf(text: string): Date | undefined {
  const span = spanOf(text);
  const [, day, clock = '00:00'] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:.+))?$/.exec(text) ?? [];
  const date = span === undefined ? new Date(`${day}T${clock}`) : new Date(Date.now() - span);
  const exists = day === undefined || new Date(day).toJSON()?.startsWith(day);
  return Number.isNaN(+date) || !exists ? undefined : date;
}
