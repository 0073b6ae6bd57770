/** The filters of `requests`, typed on one line: `status:5xx method:POST /api/`. */
import { momentOf } from '../content/times.js';
import { codedError } from '../fs/errors.js';
import type { RequestFilter } from '../inspect/requests/filter.js';

const LISTS = {
  host: 'hosts',
  status: 'statuses',
  method: 'methods',
  url: 'urls',
  protocol: 'protocols',
  id: 'ids',
} as const;
const NAMES = [...Object.keys(LISTS), 'since', 'until', 'is'];
/** A name with a colon, or a flag as on the command line; and then a value, which may be quoted. */
const TERM = new RegExp(
  `(?:(${NAMES.join('|')}):|--(\\w+)(?:=|(?<!failed) +)?)?(?:"([^"]*)"?|'([^']*)'?|(\\S*))`,
  'gi',
);

const refusal = (message: string): Error => codedError('EINVAL', message);

function addTerm(filter: RequestFilter, name: string, value: string): void {
  if (name === 'failed') filter.failed = true;
  else if (value === '' && NAMES.includes(name)) return;
  else if (name === 'is') {
    if (value !== 'failed' && value !== 'ok') throw refusal('Use is:failed or is:ok');
    filter.failed = value === 'failed';
  } else if (name === 'since' || name === 'until') {
    filter[name] = momentOf(value);
    if (!filter[name]) throw refusal(`Use an age or a date, as in ${name}:10m or ${name}:2026-01-31T14:00`);
  } else if (Object.hasOwn(LISTS, name)) {
    const field = LISTS[name as keyof typeof LISTS];
    const values = name === 'url' || name === 'host' ? [value] : value.split(',').filter(Boolean);
    filter[field] = [...(filter[field] ?? []), ...values].map(String);
  } else throw refusal(`There is no filter ${name}. Use ${NAMES.join(', ')}`);
}

/** The words without a name are one text to look for in the target. A name without its value yet counts for nothing. */
export function parseFilter(text: string): RequestFilter {
  const filter: RequestFilter = {};
  const words: string[] = [];
  for (const [, named, flag, ...forms] of text.matchAll(TERM)) {
    const name = (named ?? flag)?.toLowerCase();
    const value = forms.find((form) => form !== undefined) ?? '';
    if (name !== undefined) addTerm(filter, name, value);
    else if (value !== '') words.push(value);
  }
  addTerm(filter, 'url', words.join(' '));
  return filter;
}
