import type { Header } from '../headers.js';

/** One or more lines for the screen, already escaped. A note is ours, and not part of the traffic. */
export interface Lines {
  text: string;
  note?: boolean;
}

/** What a body says of itself, and how much of it is wanted. */
export interface ViewContext {
  contentType: string | undefined;
  headers: Header[];
  full?: boolean;
}

/** Turns a decoded body into lines as it arrives. */
export interface View {
  add(bytes: Buffer): Lines[];
  /** Shows all that has gathered. What is added later gets a fresh allowance, unless the body has `ended`. */
  flush(ended?: boolean): Lines[];
}
