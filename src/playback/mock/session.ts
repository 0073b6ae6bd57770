import type { Opening } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import type { Target } from '../../net/target.js';
import type { RequestHead } from '../../protocols/heads.js';
import type { Context, Origin } from '../../proxy/http/context.js';
import type { ByteRecordings } from './bytes/recordings.js';
import type { Matcher } from './matching/matcher.js';
import type { Recorded } from './recorded.js';
import type { LiveSecrets } from './secrets.js';

/** What all the clients of a mock share. */
export interface Mock {
  matcher: Matcher;
  scripts: ByteRecordings;
  secrets: LiveSecrets;
  context: Context;
  realtime: boolean;
  /** Hears of each answer, and whether it was a miss. */
  report(text: string, miss: boolean): void;
  /** Hears of a miss at `server`. It is none if that is a port on which the command starts a server of its own later. */
  missAt(server: Target | undefined, text: string): void;
  /** Set if what is missing is fetched. It starts the recording of that. */
  recordMissing?(opening: Opening): Recording;
}

/** One stream of a client. `origin` is the server that its CONNECT named. */
export interface Session {
  mock: Mock;
  peer: string;
  origin: Origin | undefined;
}

/** Tells whether a server is reached whatever the recording holds. */
export const isLetThrough = ({ route }: Target): boolean => route === 'own' || route === 'pass';

export function reportAnswer({ report, secrets }: Mock, head: RequestHead, { response, connection }: Recorded): void {
  report(`${secrets.brief(head)} ${response.status}  from connection ${connection.uid}`, false);
}
