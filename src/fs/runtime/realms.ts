/** Tests in place of `instanceof`, which fails under Jest: there Node's own values come from another realm than ours. */

const tagOf = (value: unknown): string => Object.prototype.toString.call(value);

export const isError = (value: unknown): value is Error => value instanceof Error || tagOf(value) === '[object Error]';
export const isDate = (value: unknown): value is Date => tagOf(value) === '[object Date]';
export const isBytes = (value: unknown): value is Uint8Array =>
  value instanceof Uint8Array || tagOf(value) === '[object Uint8Array]';

export function isAggregate(value: unknown): value is AggregateError {
  if (value instanceof AggregateError) return true;
  return isError(value) && value.name === 'AggregateError' && Array.isArray((value as AggregateError).errors);
}
