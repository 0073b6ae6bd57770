/** Makes a line of the table of protocols from the steps of a preamble. */

import { type Concealer, MASK, type Protocol, type Queues, type Redactor } from '../protocol.js';
import type { Preamble, Step } from './steps.js';

function redactor(first: Step, queues: Queues, concealer: Concealer | undefined): Redactor {
  let step: Step | undefined = first;
  return (direction) => {
    if (!step) throw new Error('the preamble is over');
    const { bytes } = queues[direction];
    const message = step.direction === direction ? step.read(bytes) : undefined;
    if (!message) return undefined;
    step = message.next;
    const copy = Buffer.from(queues[direction].take(message.size));
    const password = copy.subarray(copy.length - (message.passwordSize ?? 0));
    if (password.length > 0 && concealer) concealer.inPlace(password, 'password');
    else password.fill(MASK);
    return copy;
  };
}

export function preamble(title: string, recognise: Protocol['recognise'], steps: Preamble, advice?: string): Protocol {
  const { first } = steps;
  return {
    title,
    names: [],
    preamble: steps,
    recognise,
    redactor: (queues, concealer) => redactor(first, queues, concealer),
    create({ queues, first: exchange }) {
      let step: Step | undefined = first;
      return {
        *read() {
          while (step) {
            const { direction } = step;
            const message = step.read(queues[direction].bytes);
            if (!message) return;
            queues[direction].take(message.size);
            step = message.next;
            if (message.text) yield { type: 'remark', direction, text: message.text };
          }
          yield { type: 'handover', first: exchange, advice };
        },
      };
    },
  };
}
