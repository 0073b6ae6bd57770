/** Errors like those that Node gives for a server that cannot be reached. */
import { getSystemErrorMap } from 'node:util';

const NOT_FOUND = -3008;
const OUR_REFUSAL = /^HTTP\/1\.1 50\d .*\r\n(?:.+\r\n)*?X-Ebfs-Connect-Error: (\w+) (\S+) (\d+)\r\n/;

export function connectError(code: string, host: string, port: number): Error {
  const errno = [...getSystemErrorMap()].find(([, [name]]) => name === code)?.[0] ?? NOT_FOUND;
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return Object.assign(new Error(`getaddrinfo ${code} ${host}`), {
      errno,
      code,
      syscall: 'getaddrinfo',
      hostname: host,
    });
  }
  const address = host === 'localhost' ? '127.0.0.1' : host;
  return Object.assign(new Error(`connect ${code} ${address}:${port}`), {
    errno,
    code,
    syscall: 'connect',
    address,
    port,
  });
}

/** The error that `piece` stands for, if that is our proxy's word that it cannot reach a server. */
export function errorInAnswer(piece: Buffer): Error | undefined {
  if (piece.toString('latin1', 0, 11) !== 'HTTP/1.1 50') return undefined;
  const [, code, host = '', port] = OUR_REFUSAL.exec(piece.toString('latin1', 0, 2048)) ?? [];
  return code ? connectError(code, decodeURIComponent(host), Number(port)) : undefined;
}
