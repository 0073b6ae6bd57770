/** Asking the server. */

export type Params = Record<string, string | number | undefined>;

const token = new URLSearchParams(location.search).get('token') ?? '';

/** The server answered, and said no. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export function urlOf(path: string, params: Params = {}): string {
  const given = Object.entries({ ...params, token }).filter(([, value]) => value !== undefined && value !== '');
  return `${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`;
}

export function fileUrl(path: string, params?: Params): string {
  const elements = path.replace(/\p{Surrogate}/gu, '\ufffd').split('/');
  return urlOf(`files/${elements.map(encodeURIComponent).join('/')}`, params);
}

export async function ask<T>(route: string, params?: Params, signal?: AbortSignal): Promise<T> {
  const response = await fetch(urlOf(`api/${route}`, params), { signal });
  if (response.ok) return response.json();
  const { error = response.statusText } = await response.json().catch(() => ({}));
  throw new Refusal(error, response.status);
}
