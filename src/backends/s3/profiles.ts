/** The two files of settings of the AWS tools, read as botocore reads them. */
import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { codeOf, reasonOf } from '../../fs/errors.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import { StoreError } from '../../fs/write/store.js';

/** A setting that is nested below another has both names, as `s3.addressing_style`. */
export type Section = Record<string, string | undefined>;

export interface Profile {
  settings: Section;
  /** The section that has its keys, which are never mixed from both files. */
  keys: Section;
  /** What the section that it names as `services` says. */
  services: Section;
  paths: { config: string; credentials: string };
}

const HEADING = /^\s*\[\s*(.*?)\s*\]/;
const SETTING = /^(\s*)([\w-]+)\s*[=:]\s*(.*?)(?:\s+[#;].*)?\s*$/;

export const wrong = (message: string): Error => new StoreError('ERR_S3_SETTINGS', message);
export const variable = (name: string): string | undefined => process.env[`AWS_${name}`]?.trim() || undefined;

function expanded(path: string): string {
  const withVariables = path.replace(/\$(\w+)|\$\{(\w+)\}/g, (whole, a, b) => process.env[a ?? b] ?? whole);
  return withVariables.replace(/^~(?=[/\\]|$)/, homedir);
}

async function readText(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error) =>
    ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')
      ? Buffer.alloc(0)
      : Promise.reject(wrong(`cannot read ${path}: ${reasonOf(error)}`)),
  );
  return textDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
}

/** A name in a heading may be quoted as in a shell. */
const unquoted = (heading: string): string =>
  heading.replace(/'([^']*)'|"([^"]*)"|\\(.)|\s+/g, (_, a, b, c) => a ?? b ?? c ?? ' ');

async function readSections(path: string): Promise<(heading: string) => Section | undefined> {
  const sections = new Map<string, Section>();
  let section: Section = {};
  let parent: { name: string; indent: number } | undefined;
  for (const line of (await readText(path)).split(/\r\n?|\n/)) {
    const heading = HEADING.exec(line)?.[1];
    if (heading !== undefined) {
      section = sections.get(unquoted(heading)) ?? {};
      sections.set(unquoted(heading), section);
      parent = undefined;
    }
    const [, { length: indent } = '', given, value] = SETTING.exec(line) ?? [];
    const name = given?.toLowerCase();
    if (name === undefined) continue;
    if (parent && indent > parent.indent) section[`${parent.name}.${name}`] = value || undefined;
    else {
      parent = value ? undefined : { name, indent };
      section[name] = value || undefined;
    }
  }
  return (heading) => sections.get(heading) && { ...sections.get('DEFAULT'), ...sections.get(heading) };
}

export async function readProfile(name = 'default'): Promise<Profile> {
  const paths = {
    config: expanded(variable('CONFIG_FILE') ?? join(homedir(), '.aws', 'config')),
    credentials: expanded(variable('SHARED_CREDENTIALS_FILE') ?? join(homedir(), '.aws', 'credentials')),
  };
  const inConfig = await readSections(paths.config);
  const keys = (await readSections(paths.credentials))(name);
  const own = name === 'default' ? { ...inConfig(name), ...inConfig('profile default') } : inConfig(`profile ${name}`);
  if (!own && !keys) throw wrong(`there is no AWS profile ${name}. Add it to ${paths.config}, or unset AWS_PROFILE`);
  const settings = { ...own, ...keys };
  const services = settings.services === undefined ? {} : inConfig(`services ${settings.services}`);
  if (!services) throw wrong(`${paths.config} has no section [services ${settings.services}], which its profile names`);
  const hasPair = keys?.aws_access_key_id && keys.aws_secret_access_key;
  return { settings, keys: hasPair ? keys : settings, services, paths };
}
