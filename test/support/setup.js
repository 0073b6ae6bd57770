import { expect } from 'vitest';

// Vitest would compare two buffers as objects, with a key for each byte.
expect.addEqualityTesters([(a, b) => (Buffer.isBuffer(a) && Buffer.isBuffer(b) ? a.equals(b) : undefined)]);
