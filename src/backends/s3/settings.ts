/** Where S3 is and who we are, from the same places as for the AWS tools. */
import { readFile } from 'node:fs/promises';
import { messageOf, reasonOf } from '../../fs/errors.js';
import { type Profile, readProfile, variable, wrong } from './profiles.js';

/** A pair of keys. */
export interface S3Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** Options of `s3FS`. What is left out comes from the `AWS_` variables, and then from the profile. */
export interface S3Options {
  /** The URL of a server other than Amazon's. */
  endpoint?: string;
  region?: string;
  profile?: string;
  /** `false` signs nothing, as for a public bucket. A function is asked before each request. */
  credentials?: S3Credentials | (() => Promise<S3Credentials>) | false;
  /** Name the bucket in the path, and not in the host. The default is to do so with an `endpoint`. */
  pathStyle?: boolean;
  /** How many requests may be under way at once. The default is 32. */
  concurrency?: number;
  /** How often a request is sent before it fails. The default is 5. */
  maxAttempts?: number;
  /** Hears once of each key that is listed under another name. */
  onWarning?: (message: string) => void;
}

export interface Settings {
  endpoint: URL | undefined;
  region: string | undefined;
  pathStyle: boolean;
  maxAttempts: number;
  /** Authorities to trust in place of the usual ones. */
  ca: Buffer | undefined;
  credentials(): Promise<S3Credentials | undefined>;
}

const SDK = '@aws-sdk/credential-provider-node';
const SDK_SETTINGS = ['role_arn', 'credential_process', 'sso_session', 'sso_start_url'];
const SDK_VARIABLES = [
  'WEB_IDENTITY_TOKEN_FILE',
  'CONTAINER_CREDENTIALS_RELATIVE_URI',
  'CONTAINER_CREDENTIALS_FULL_URI',
];

function keysIn(accessKeyId?: string, secretAccessKey?: string, sessionToken?: string): S3Credentials | undefined {
  if (!accessKeyId && !secretAccessKey) return undefined;
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, sessionToken };
  throw wrong('only one of the two keys is set. Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
}

/** Roles, SSO and the like are left to the SDK. Unless one `isNeeded`, it only asks whether this machine has a role. */
async function sdkCredentials(
  profile: string | undefined,
  { paths }: Profile,
  isNeeded: boolean,
): Promise<Settings['credentials'] | undefined> {
  const sdk = await import(/* webpackIgnore: true */ '@aws-sdk/credential-provider-node').catch(() => undefined);
  if (!sdk && isNeeded)
    throw wrong(`roles, SSO and credential_process need the package ${SDK}. Install it beside ebfs`);
  const provider = sdk?.defaultProvider({ profile, configFilepath: paths.config, filepath: paths.credentials });
  if (!provider || (!isNeeded && !(await provider().catch(() => undefined)))) return undefined;
  return () =>
    provider().catch((error) =>
      Promise.reject(wrong(`cannot get AWS credentials: ${messageOf(error).split('\n')[0]}`)),
    );
}

async function credentialsOf(
  options: S3Options,
  profile: Profile,
  isAmazon: boolean,
): Promise<Settings['credentials']> {
  const { credentials } = options;
  if (typeof credentials === 'function') return credentials;
  if (credentials !== undefined) return async () => credentials || undefined;
  const inherited = options.profile
    ? undefined
    : keysIn(variable('ACCESS_KEY_ID'), variable('SECRET_ACCESS_KEY'), variable('SESSION_TOKEN'));
  if (inherited) return async () => inherited;
  const { keys, settings } = profile;
  const stored = keysIn(
    keys.aws_access_key_id,
    keys.aws_secret_access_key,
    keys.aws_session_token ?? keys.aws_security_token,
  );
  const isNeeded = SDK_SETTINGS.some((name) => settings[name]) || (!stored && SDK_VARIABLES.some(variable));
  const mayHaveRole = !stored && isAmazon && variable('EC2_METADATA_DISABLED')?.toLowerCase() !== 'true';
  return (
    ((isNeeded || mayHaveRole) && (await sdkCredentials(options.profile, profile, isNeeded))) || (async () => stored)
  );
}

function endpointOf(text: string | undefined): URL | undefined {
  const url = text !== undefined && URL.canParse(text) ? new URL(text) : undefined;
  if (text === undefined || (url && /^https?:$/.test(url.protocol) && !url.username)) return url;
  throw wrong('the endpoint of S3 is no URL of a server. Set AWS_ENDPOINT_URL to one such as https://s3.example.com');
}

/** One that is nested below `s3` in the profile itself is for a plug-in of the aws command, which some vendors advise. */
function configuredEndpoint({ settings, services }: Profile): string | undefined {
  const isIgnored = variable('IGNORE_CONFIGURED_ENDPOINT_URLS') ?? settings.ignore_configured_endpoint_urls;
  if (isIgnored?.toLowerCase() === 'true') return undefined;
  const inFile = services['s3.endpoint_url'] ?? settings['s3.endpoint_url'] ?? settings.endpoint_url;
  return variable('ENDPOINT_URL_S3') ?? variable('ENDPOINT_URL') ?? inFile;
}

export async function readSettings(options: S3Options): Promise<Settings> {
  const profile = await readProfile(options.profile ?? variable('PROFILE') ?? variable('DEFAULT_PROFILE'));
  const { settings } = profile;
  const endpoint = endpointOf(options.endpoint ?? configuredEndpoint(profile));
  const region = options.region ?? variable('REGION') ?? variable('DEFAULT_REGION') ?? settings.region;
  if (region !== undefined && !/^[\w-]+$/.test(region))
    throw wrong('the region is no name of one. Set AWS_REGION to one such as eu-west-1');
  const maxAttempts = Number(options.maxAttempts ?? variable('MAX_ATTEMPTS') ?? settings.max_attempts ?? 5);
  if (!(maxAttempts >= 1)) throw wrong('the number of attempts must be at least 1. See AWS_MAX_ATTEMPTS');
  const bundle = variable('CA_BUNDLE') ?? settings.ca_bundle;
  const style = settings['s3.addressing_style'] ?? settings.addressing_style ?? 'auto';
  return {
    endpoint,
    region,
    pathStyle: options.pathStyle ?? (style === 'auto' ? endpoint !== undefined : style === 'path'),
    maxAttempts,
    ca: bundle
      ? await readFile(bundle).catch((error) => Promise.reject(wrong(`cannot read ${bundle}: ${reasonOf(error)}`)))
      : undefined,
    credentials: await credentialsOf(options, profile, endpoint === undefined),
  };
}
