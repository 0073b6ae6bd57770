/**
 * Maps `items` with up to `width` calls under way, and yields the results in the order of the items. The calls are
 * started in bursts, so that their reads can share a batch.
 */
export async function* inOrder<T, R>(
  items: Iterable<T>,
  width: number,
  map: (item: T) => Promise<R>,
): AsyncGenerator<R> {
  const started: Promise<R>[] = [];
  for (const item of items) {
    const result = map(item);
    // It is awaited in its turn, or never if the loop is left. Until then a failure must not count as unhandled.
    result.catch(() => {});
    started.push(result);
    if (started.length < width) continue;
    for (const oldest of started.splice(0, Math.ceil(width / 4))) yield await oldest;
  }
  for (const result of started) yield await result;
}
