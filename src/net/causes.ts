import { escapeControls } from '../content/escape.js';
import { headerText } from '../content/text.js';
import { codeOf, messageOf } from '../fs/errors.js';
import { isAggregate } from '../fs/runtime/realms.js';

const QUOTED = 120;

const CAUSES: Record<string, string> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  EPIPE: 'connection reset',
  ENOTFOUND: 'the name does not resolve',
  EAI_AGAIN: 'the name does not resolve',
  ETIMEDOUT: 'timed out',
  EHOSTUNREACH: 'no route to the host',
  ENETUNREACH: 'the network is unreachable',
  EMFILE: 'too many open files',
  ENFILE: 'too many open files',
  ENOENT: 'no such file or directory',
  EACCES: 'permission denied',
  EADDRINUSE: 'the address is in use',
  EADDRNOTAVAIL: 'the address is not available',
};

/** Of the failures at a name's several addresses, the one that tells most. */
function chiefOf(error: unknown): unknown {
  if (!isAggregate(error)) return error;
  return error.errors.find((it) => codeOf(it) === 'ECONNREFUSED') ?? error.errors[0];
}

/** Says in plain words why a socket failed, with the system's code. */
export function causeOf(error: unknown): string {
  if (isAggregate(error)) return causeOf(chiefOf(error));
  const code = codeOf(error) ?? '';
  const { syscall, reason, library } = (error ?? {}) as Record<string, unknown>;
  if (code.endsWith('ALERT_CERTIFICATE_REQUIRED')) {
    return 'it demands a client certificate, which ebfs cannot give. Record it without decrypting';
  }
  if (syscall && CAUSES[code]) return `${CAUSES[code]} (${code})`;
  return library && typeof reason === 'string' ? reason : messageOf(error);
}

/** An error that puts `context` in front of the cause, and keeps its code. */
export function failure(context: string, cause: unknown, advice = ''): Error {
  const error = new Error(`${context}: ${causeOf(cause)}${advice && `. ${advice}`}`, { cause });
  return Object.assign(error, { code: codeOf(chiefOf(cause)) });
}

const UNREACHABLE = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'ETIMEDOUT', 'EHOSTUNREACH', 'ENETUNREACH'] as const;

/** The system's code for a server to which no connection can be made. */
export type Unreachable = (typeof UNREACHABLE)[number];

export const asUnreachable = (code: unknown): Unreachable | undefined => UNREACHABLE.find((it) => it === code);
export const describeUnreachable = (code: Unreachable): string => `${CAUSES[code]} (${code})`;

/** A sentence that quotes the start of bytes which made no sense. */
export function whatWasSent(bytes: Buffer): string {
  const start = escapeControls(headerText(bytes.toString('latin1', 0, QUOTED)));
  return `It sent "${start}"${bytes.length > QUOTED ? ' and more' : ''}`;
}
