/** The secrets that a mock's clients send. They are kept out of its messages, and out of what it adds to a fixture. */
import { escapeControls } from '../../content/escape.js';
import { headerValue } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { maskedBytes } from '../../inspect/redact/bodies.js';
import { Masker } from '../../inspect/secrets/masker.js';
import type { NameOptions } from '../../inspect/secrets/names.js';
import { SecretValues } from '../../inspect/secrets/values.js';
import type { RequestHead } from '../../protocols/heads.js';

/** A client may send a new signature with each request. */
const MAX_HEARD = 20_000;

export class LiveSecrets {
  readonly values = new SecretValues();
  readonly masker: Masker;
  readonly #heard = new Set<string>();

  constructor(names: NameOptions) {
    this.masker = new Masker(names, { values: this.values });
  }

  /** Learns those in the headers of a request, and in its `body`. */
  hear(head: RequestHead, body?: Buffer): void {
    for (const header of head.headers) {
      const [name, value] = header;
      if (this.#heard.size >= MAX_HEARD || !this.masker.isSecret(name) || this.#heard.has(value)) continue;
      this.#heard.add(value);
      this.masker.header(header);
    }
    if (body?.length) this.body(head, body);
  }

  body(head: RequestHead, bytes: Buffer): Buffer {
    return maskedBytes(this.masker, bytes, headerValue(head, 'content-type'));
  }

  /** The method and the target of a request, fit for a log. */
  brief({ method, target }: RequestHead): string {
    return escapeControls(`${method} ${headerText(this.masker.url(target))}`);
  }
}
