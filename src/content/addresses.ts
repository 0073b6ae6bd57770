/** An address, given as its bytes in Latin-1, with a port. */
export function formatAddress(address: string, port: number): string {
  const bytes = Buffer.from(address, 'latin1');
  if (bytes.length === 4) return `${bytes.join('.')}:${port}`;
  const groups = bytes.toString('hex').replace(/(?<=^(?:.{4})+)(?!$)/g, ':');
  return `${new URL(`http://[${groups}]`).hostname}:${port}`;
}
