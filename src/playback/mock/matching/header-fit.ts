/** How the headers of a request decide between recordings of it. */
import { type Header, headerTokens, headerValue } from '../../../content/headers.js';
import { essenceOf } from '../../../content/media-type.js';
import type { RequestHead, ResponseHead } from '../../../protocols/heads.js';
import { fitsMasked } from './masks.js';

/** These tell of the client or the connection, or are new each time. */
const INCIDENTAL =
  /^(?:host|user-agent|connection|keep-alive|te|expect|date|priority|accept-encoding|content-(?:length|encoding)|transfer-encoding|http2-settings|trace(?:parent|state)|baggage|grpc-(?:timeout|.*encoding)|sec-websocket-(?:key|extensions)|(?:proxy|sec-fetch|sec-ch)-.*|.*(?:request|trace|correlation|span)-id)$/;
/** They choose the answer, so they count for more than all others. */
const DECISIVE = /^(?:range|accept|authorization|upgrade|if-.*)$/;
const DECISIVE_WEIGHT = 100;

/** The headers that may have a bearing on the answer, by their names in lower case. */
export type Profile = Map<string, string>;

export function profileOf(headers: Header[], ignored: readonly string[]): Profile {
  const profile: Profile = new Map();
  for (const header of headers) {
    const name = header[0].toLowerCase();
    const value = name === 'content-type' ? essenceOf(header[1]) : header[1];
    const isDefault = (name === 'accept' && value === '*/*') || (name === 'accept-language' && value === '*');
    if (isDefault || INCIDENTAL.test(name) || ignored.includes(name)) continue;
    profile.set(name, profile.has(name) ? `${profile.get(name)}, ${value}` : value);
  }
  return profile;
}

/** 0 for the same headers. One that only one side has counts for more than one with another value. */
export function distanceOf(recorded: Profile, asked: Profile): number {
  let distance = 0;
  for (const name of new Set([...recorded.keys(), ...asked.keys()])) {
    const before = recorded.get(name);
    const now = asked.get(name);
    const steps = before === undefined || now === undefined ? 2 : Number(!fitsMasked(before, now));
    distance += steps * (DECISIVE.test(name) ? DECISIVE_WEIGHT : 1);
  }
  return distance;
}

function accepts(accept: string | undefined, contentType: string | undefined): boolean {
  const essence = essenceOf(contentType);
  const ranges = (accept ?? '*/*').split(',').filter((range) => !/;\s*q=0(?:\.0*)?\s*$/.test(range));
  const fitting = ['*/*', essence.replace(/\/.*/, '/*'), essence, essence.replace(/\/.*\+/, '/')];
  return essence === '' || ranges.some((range) => fitting.includes(essenceOf(range)));
}

/** The headers without which an answer of each status makes no sense. */
const DEPENDS_ON: Record<number, string[]> = {
  206: ['range'],
  304: ['if-none-match', 'if-modified-since'],
  406: ['accept'],
  412: ['if-match', 'if-none-match', 'if-unmodified-since'],
  416: ['range'],
};

/** Names the header because of which `answer`, which a request with the `recorded` headers got, makes no sense for this one. */
export function objectionTo(
  answer: ResponseHead,
  recorded: Profile,
  asked: Profile,
  head: RequestHead,
): string | undefined {
  const differs = (name: string): boolean => recorded.get(name) !== asked.get(name);
  const needed = DEPENDS_ON[answer.status]?.find(differs);
  if (needed) return needed;
  const hasLoggedIn = asked.has('authorization') && !recorded.has('authorization');
  if (answer.status === 401 && hasLoggedIn) return 'authorization';
  if (answer.status === 101 && headerValue(head, 'upgrade') === undefined) return 'upgrade';
  const wasChosen = recorded.has('accept') || headerTokens(answer, 'vary').includes('accept');
  const isUnwanted = answer.status < 300 && !accepts(asked.get('accept'), headerValue(answer, 'content-type'));
  return wasChosen && differs('accept') && isUnwanted ? 'accept' : undefined;
}
