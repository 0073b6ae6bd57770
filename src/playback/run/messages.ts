/** What `run` and the Node processes of its command tell each other. Both sides load this file. */
import type { Target } from '../../net/target.js';

/** What `EBFS_RUN_GATE` holds, as JSON. */
export interface Settings {
  /** The port on 127.0.0.1 that takes questions. */
  gate: number;
  token: string;
  /** The port of the proxy or mock, for clients that follow the proxy variables. */
  proxy: number;
  isMock: boolean;
  /** The paths of three files: our authority's certificate, the notes, and the recorded hosts, one to a line. */
  authority: string;
  notes: string;
  hosts: string;
}

/** A socket wants to connect. It is one line of JSON. */
export interface Question extends Omit<Target, 'route' | 'path'> {
  token: string;
  /** Set if it is known to be for HTTP. */
  isHttp: boolean;
}

/** It is to connect to its server, also to tell if it turns out to be for HTTP, to connect to `port` instead, or to fail. */
export type Verdict =
  | { type: 'direct' }
  | { type: 'watch' }
  | { type: 'door'; port: number; address?: string }
  | { type: 'refuse'; code?: string; reason: string };

/**
 * A line of the notes, which the processes append to. `listen` and `close` tell of a server's port or path. `live` tells
 * of a connection to a server, and `caught` takes that back.
 */
export type Note = [event: 'listen' | 'close' | 'live' | 'caught', subject: string, pid: number];

/** Buffers go as JSON writes them. */
export function parseQuestion(line: string): Question {
  return JSON.parse(line, (_, value) => (value?.type === 'Buffer' ? Buffer.from(value.data) : value));
}
