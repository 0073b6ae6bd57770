/** Signs and sends requests to one bucket, a bounded number at a time, and tries again what may pass. */
import { createHash } from 'node:crypto';
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import aws4 from 'aws4';
import { codeOf, ErrClosed, messageOf } from '../../fs/errors.js';
import { StoreError } from '../../fs/write/store.js';
import { type Answer, type Asker, failureOf, mayPass, regionIn } from './failures.js';
import { readSettings, type S3Options, type Settings } from './settings.js';

export interface Request {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  /** Without one, it is for the bucket. */
  key?: string;
  query?: Record<string, string | undefined>;
  headers?: Record<string, string | undefined>;
  body?: Uint8Array | string;
  /** Asked once the length of a good answer's body is known. */
  wants?(length: number): boolean;
  /** The statuses of failure that the caller will look at itself. */
  accepts?: number[];
}

/** By `If-None-Match`, by Google's `x-goog-if-generation-match`, or not at all. */
export type Condition = 'etag' | 'generation' | 'none';

type Sending = https.RequestOptions & { takesGzip: boolean };

const SILENCE_MS = 30_000;
const BACK_OFF_MS = { first: 100, longest: 5000 };
/** An unwanted body up to this size is read anyway, which keeps the connection. */
const WORTH_DRAINING = 256 * 1024;
const MAX_REDIRECTS = 3;
const MAX_TRANSCODED = 10_000;
const LASTING = /CERT|SSL|TLS|ERR_INVALID|EPROTO/;

const escaped = (text: string): string =>
  encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);

const given = (fields: Request['query'] = {}): [string, string][] =>
  Object.entries(fields).filter((field): field is [string, string] => field[1] !== undefined);

/** So Google and Cloudflare send an object that they decompress on the way: all of it, and without a length. */
function isTranscoded({ method, key }: Request, { status, headers }: Omit<Answer, 'body'>): boolean {
  const isRead = key !== undefined && (method === 'GET' || method === 'HEAD') && status === 200;
  const isStoredSo = headers['x-goog-stored-content-encoding'] === 'gzip' || headers['content-length'] === undefined;
  return isRead && isStoredSo && headers['content-encoding'] === undefined;
}

/** Ends it at once if it is not to be read, and gives it without its body then. */
function receive(response: http.IncomingMessage, request: Request, mayAskAgain: boolean): Promise<Answer> {
  const { method, wants } = request;
  const { statusCode: status = 0, headers } = response;
  const length = Number(headers['content-length']);
  const isVoid = mayAskAgain && isTranscoded(request, { status, headers });
  const isWanted = status >= 300 || (!isVoid && (!wants || wants(length)));
  if (!isWanted && !(length <= WORTH_DRAINING)) {
    response.destroy();
    return Promise.resolve({ status, headers, body: undefined });
  }
  const pieces: Buffer[] = [];
  return new Promise((resolve, reject) => {
    response.on('data', (piece) => pieces.push(piece)).on('error', reject);
    response.on('end', () => {
      const body = isWanted ? Buffer.concat(pieces) : undefined;
      // Completing an upload takes long, so S3 says 200 first and may still fail.
      const hasFailed = method === 'POST' && status === 200 && body?.includes('<Error>');
      resolve({ status: hasFailed ? 400 : status, headers, body });
    });
  });
}

export class Client {
  answered = 0;
  /** How the store keeps a write from replacing an object, once that has been asked. */
  condition: Promise<Condition> | undefined;
  #settings: Promise<Settings> | undefined;
  #agent: http.Agent | undefined;
  /** What the server has told us. It counts before any that is set. */
  #region: string | undefined;
  /** The objects that the server decompresses, unless it is told that we take gzip. */
  readonly #transcoded = new Set<string | undefined>();
  #free: number;
  readonly #waiting: (() => void)[] = [];
  #era = new AbortController();
  #isClosed = false;

  constructor(
    readonly bucket: string,
    private readonly options: S3Options,
  ) {
    this.#free = options.concurrency ?? 32;
  }

  settings(): Promise<Settings> {
    this.#settings ??= readSettings(this.options);
    return this.#settings;
  }

  interrupt(): void {
    this.#era.abort();
    this.#era = new AbortController();
    this.#agent?.destroy();
  }

  close(): void {
    this.#isClosed = true;
    this.interrupt();
  }

  /** `isRepeat` tells that an earlier attempt may have had its effect. */
  async send(request: Request): Promise<Answer & { isRepeat: boolean }> {
    if (this.#isClosed) throw ErrClosed;
    const { signal } = this.#era;
    const settings = await this.settings();
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await this.#attempts(request, settings, signal);
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#free++;
    }
  }

  async #attempts(request: Request, settings: Settings, signal: AbortSignal): Promise<Answer & { isRepeat: boolean }> {
    for (let attempt = 1, redirects = 0; ; ) {
      const { asker, options } = await this.#sign(request, settings);
      const unreachable = (cause: string, isPassing: boolean): Error =>
        new StoreError(
          'ERR_S3_UNAVAILABLE',
          `cannot reach ${asker.host}: ${cause}. Check the network and AWS_ENDPOINT_URL`,
          isPassing,
        );
      if (signal.aborted) throw unreachable('it takes too long', true);
      const isLast = attempt >= settings.maxAttempts;
      const answer = await this.#exchange(options, request).catch((error) => {
        const isPassing = !LASTING.test(codeOf(error) ?? '');
        if (isLast || !isPassing) throw unreachable(codeOf(error) ?? messageOf(error), isPassing);
      });
      if (answer && isTranscoded(request, answer) && !options.takesGzip) {
        if (this.#transcoded.size >= MAX_TRANSCODED) this.#transcoded.clear();
        this.#transcoded.add(request.key);
        continue;
      }
      const region = answer && (await this.#regionFor(request, answer, settings));
      if (region && region !== asker.region && redirects++ < MAX_REDIRECTS) {
        this.#region = region;
        continue;
      }
      if (answer && (answer.status < 300 || request.accepts?.includes(answer.status))) {
        this.answered++;
        return { ...answer, isRepeat: attempt > 1 };
      }
      if (answer && (isLast || !mayPass(answer))) throw failureOf(answer, asker);
      await sleep(Math.min(BACK_OFF_MS.first * 2 ** (attempt - 1), BACK_OFF_MS.longest) * (0.5 + Math.random()));
      attempt++;
    }
  }

  /** The region that a refusal names. That of a HEAD for an object may name none, and then the bucket is asked. */
  async #regionFor({ method, key }: Request, answer: Answer, settings: Settings): Promise<string | undefined> {
    if (answer.status < 300) return undefined;
    const isBare = method === 'HEAD' && key !== undefined && (answer.status === 400 || answer.status === 301);
    if (regionIn(answer) || !isBare) return regionIn(answer);
    const request = { method } as const;
    const { options } = await this.#sign(request, settings);
    return this.#exchange(options, request).then(
      (it) => regionIn(it) ?? this.#region,
      () => undefined,
    );
  }

  async #sign(
    { method, key, query, headers, body }: Request,
    settings: Settings,
  ): Promise<{ asker: Asker; options: Sending }> {
    const { bucket } = this;
    const region = this.#region ?? settings.region ?? 'us-east-1';
    const base =
      settings.endpoint ?? new URL(`https://s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`);
    // A name with a dot would not fit the server's certificate.
    const inPath = settings.pathStyle || !/^[a-z\d-]+$/.test(bucket);
    const front = inPath ? '' : `${bucket}.`;
    const root = base.pathname.replace(/\/$/, '') + (inPath ? `/${bucket}` : '');
    const object = key === undefined ? root || '/' : `${root}/${key.split('/').map(escaped).join('/')}`;
    const search = given(query).map(([name, value]) => `${name}=${escaped(value)}`);
    const path = search.length > 0 ? `${object}?${search.join('&')}` : object;
    const length =
      method === 'PUT' || method === 'POST' ? { 'content-length': String(Buffer.byteLength(body ?? '')) } : {};
    const unsigned = {
      host: front + base.host,
      'user-agent': 'ebfs',
      ...length,
      // A bucket with Object Lock takes no bytes without a checksum.
      ...(method === 'PUT' && {
        'content-md5': createHash('md5')
          .update(body ?? '')
          .digest('base64'),
      }),
      ...Object.fromEntries(given(headers)),
    };
    const credentials = await settings.credentials();
    const signed =
      credentials &&
      aws4.sign({ service: 's3', region, method, path, headers: unsigned, body: body as Buffer }, credentials);
    const { protocol, port } = base;
    const takesGzip = this.#transcoded.has(key);
    this.#agent ??= new (protocol === 'http:' ? http : https).Agent({
      keepAlive: true,
      ca: settings.ca,
    } as https.AgentOptions);
    const hostname = front + base.hostname.replace(/^\[|\]$/g, '');
    return {
      asker: { bucket, host: base.host, region, isSigned: credentials !== undefined },
      options: {
        protocol,
        hostname,
        port,
        method,
        path,
        // Google changes this header on the way, so it is not signed.
        headers: { ...(signed?.headers ?? unsigned), ...(takesGzip && { 'accept-encoding': 'gzip' }) },
        takesGzip,
        agent: this.#agent,
        timeout: SILENCE_MS,
      },
    };
  }

  #exchange({ takesGzip, ...options }: Sending, request: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const sent = (options.protocol === 'http:' ? http : https).request(options, (response) =>
        resolve(receive(response, request, !takesGzip)),
      );
      sent.on('timeout', () => sent.destroy(new Error(`no answer in ${SILENCE_MS / 1000} s`)));
      sent.on('error', reject).end(request.body);
    });
  }
}
