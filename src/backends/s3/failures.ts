/** What an answer of S3 means, and what the user can do about it. The server's own words may repeat a token, and are not shown. */
import type { IncomingHttpHeaders } from 'node:http';
import { codedError, ErrInvalid, ErrNotExist, ErrPermission } from '../../fs/errors.js';
import { StoreError } from '../../fs/write/store.js';
import { textIn } from './xml.js';

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  /** Unset if it was longer than was wanted. */
  body: Buffer | undefined;
}

export interface Asker {
  bucket: string;
  host: string;
  region: string;
  isSigned: boolean;
}

const PASSING = [
  'SlowDown',
  'RequestTimeout',
  'InternalError',
  'ServiceUnavailable',
  'ConditionalRequestConflict',
  'OperationAborted',
];

const fieldOf = ({ body }: Answer, name: string): string | undefined =>
  /^[\w.-]{1,60}$/.exec(textIn(body?.toString() ?? '', name) ?? '')?.[0];

const s3CodeOf = (answer: Answer): string | undefined => fieldOf(answer, 'Code');

export function mayPass(answer: Answer): boolean {
  const { status } = answer;
  return (status >= 500 && status !== 501) || status === 429 || PASSING.includes(s3CodeOf(answer) ?? '');
}

/** The region that the server says the bucket is in. */
export function regionIn(answer: Answer): string | undefined {
  return /^[\w-]+$/.exec(String(answer.headers['x-amz-bucket-region'] ?? fieldOf(answer, 'Region') ?? ''))?.[0];
}

function adviceFor(answer: Answer, { bucket, host, region }: Asker): string | undefined {
  const actual = regionIn(answer);
  if (actual && actual !== region)
    return `the bucket ${bucket} is in ${actual}, and not in ${region}. Set AWS_REGION=${actual}`;
  switch (s3CodeOf(answer) ?? (answer.status >= 300 && answer.status < 400 ? 'PermanentRedirect' : '')) {
    case 'NoSuchBucket':
    case 'InvalidBucketName':
      return `${host} has no bucket ${bucket}. Check its name and AWS_ENDPOINT_URL, or make it with aws s3 mb`;
    case 'InvalidAccessKeyId':
      return `${host} does not know the access key. Check AWS_ACCESS_KEY_ID, or the profile`;
    case 'SignatureDoesNotMatch':
      return 'the secret key is wrong. Check AWS_SECRET_ACCESS_KEY, or the profile';
    case 'ExpiredToken':
    case 'InvalidToken':
    case 'TokenRefreshRequired':
      return 'the session token has expired or is wrong. Log in again, or renew AWS_SESSION_TOKEN';
    case 'RequestTimeTooSkewed':
      return `the clock of this machine is too far from that of ${host}. Set it right`;
    case 'AuthorizationHeaderMalformed':
    case 'IllegalLocationConstraintException':
    case 'PermanentRedirect':
      return `the bucket ${bucket} is not in ${region}. Set AWS_REGION to its region`;
    default:
      return undefined;
  }
}

export function failureOf(answer: Answer, asker: Asker): Error {
  const { status } = answer;
  const code = s3CodeOf(answer);
  const advice = adviceFor(answer, asker);
  if (advice) return new StoreError(code === 'NoSuchBucket' ? 'ERR_S3_NO_BUCKET' : 'ERR_S3_SETTINGS', advice);
  if (status === 404 && code !== 'NoSuchUpload') return ErrNotExist;
  if (code === 'KeyTooLongError') return codedError('ENAMETOOLONG', 'a key may have at most 1,024 bytes', ErrInvalid);
  if (code === 'InvalidObjectState') {
    const place = fieldOf(answer, 'StorageClass') ?? 'cold storage';
    return codedError(
      'EACCES',
      `the object is archived in ${place}. Bring it back first, with aws s3api restore-object`,
      ErrPermission,
    );
  }
  if (code === 'InvalidPart') {
    const advice = 'Past 8 GiB we can send those only of a file whose size is known: pack on disk, and copy that';
    return codedError('EIO', `${asker.host} refused the parts. It may want parts of one size. ${advice}`);
  }
  if (status === 403) {
    const hint = asker.isSigned
      ? "Check the bucket's policy"
      : 'No keys were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE';
    return codedError(
      'EACCES',
      `permission denied${code && code !== 'AccessDenied' ? ` (${code})` : ''}. ${hint}`,
      ErrPermission,
    );
  }
  const said = `${asker.host} answered ${status}${code ? ` ${code}` : ''}`;
  return mayPass(answer)
    ? new StoreError('ERR_S3_UNAVAILABLE', `${said}. Try again later`, true)
    : codedError('EIO', said);
}
