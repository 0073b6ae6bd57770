/** Where the secrets stand in the value of a header. Names and schemes stay, since they help and give nothing away. */

/** A part of a value. `name` tells what it is, if the header's own name does not. */
export interface Part {
  start: number;
  end: number;
  name?: string;
}

/** Any other first word of an Authorization may be the secret itself. */
const SCHEME =
  /^(?:basic|bearer|digest|negotiate|ntlm|token|oauth|api-?key|dpop|hawk|signature|sharedkey|bot|aws) +(?=\S)/i;

export const schemeLength = (value: string): number => SCHEME.exec(value)?.[0].length ?? 0;

/** A `Set-Cookie` has one cookie, and then its attributes. */
export function cookiesIn(value: string, isSet: boolean): Part[] {
  const pairs = [...value.matchAll(/(?:^|;)\s*(?:([^=;]*)=)?([^;]*)/g)].slice(0, isSet ? 1 : undefined);
  return pairs.map(({ 0: pair, 1: name, 2: content = '', index }) => {
    const end = index + pair.length;
    return { start: end - content.length, end, name };
  });
}

/** A browser can set no header on a WebSocket, so tokens come as `access_token, VALUE` or `bearer.VALUE`. */
export function tokensInSubprotocols(list: string, isSecret: (name: string) => boolean): Part[] {
  const parts: Part[] = [];
  let isValue = false;
  for (const { 0: item, index } of list.matchAll(/[^\s,]+/g)) {
    const steps = item.split('.');
    const named = steps.findIndex(isSecret);
    const end = index + item.length;
    if (isValue) parts.push({ start: index, end });
    else if (named >= 0 && named < steps.length - 1)
      parts.push({ start: end - steps.slice(named + 1).join('.').length, end });
    isValue = !isValue && named === steps.length - 1;
  }
  return parts;
}

/** The secrets that a masked value holds, and that may stand elsewhere by themselves. */
export function secretsWithin(value: string): string[] {
  const credentials = value.slice(schemeLength(value));
  const login = /^basic /i.test(value) ? Buffer.from(credentials, 'base64').toString() : '';
  return [credentials.replace(/^"(.*)"$/, '$1'), ...(login.includes(':') ? [passwordOf(login)] : [])];
}

/** Some services take a key for the user, with no password or a fixed one. */
export function passwordOf(login: string): string {
  const [user = '', ...rest] = login.split(':');
  const password = rest.join(':');
  return /^(?:x?|x-oauth-basic|api_token)$/i.test(password) ? user : password;
}
