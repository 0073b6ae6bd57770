let isAllowed = false;

/**
 * Lets the disk be read with calls that block this thread, which spares each the trip to another. That is for a
 * command with nothing else to do. In a server, one slow disk would hold every client.
 */
export function allowBlockingReads(allowed = true): void {
  isAllowed = allowed;
}

export const mayBlock = (): boolean => isAllowed;
