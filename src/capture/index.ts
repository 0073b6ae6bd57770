export { type Archive, type ConnectionDir, type ListOptions, openArchive } from './archive.js';
export type { Connection, Status } from './connection.js';
export { type FollowOptions, follow, type Update } from './follow.js';
export {
  type CaptureEvent,
  type Direction,
  type Ending,
  FORMAT,
  type Mode,
  type Opening,
  type Reason,
  type SegmentKind,
  type Side,
} from './format.js';
export { type PruneOptions, prune } from './prune.js';
export { createRecorder, type Recorder, type RecorderOptions } from './recorder.js';
export type { Recording, Totals } from './recording.js';
export type { Chunk, Segment } from './segments.js';
