export { type Archive, type ConnectionDir, type ListOptions, openArchive } from '../capture/archive.js';
export type { Connection, Status } from '../capture/connection.js';
export { type FollowOptions, follow, type Update } from '../capture/follow.js';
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
} from '../capture/format.js';
export { type PruneOptions, prune } from '../capture/prune.js';
export { createRecorder, type Recorder, type RecorderOptions } from '../capture/recorder.js';
export type { Recording, Totals } from '../capture/recording.js';
export type { Chunk, Segment } from '../capture/segments.js';
