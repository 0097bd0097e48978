/** trustctl.toml */
import { about, malformed } from "../errors.ts";
import { Fields } from "./fields.ts";
import type { Metadata } from "./metadata.ts";
import { decodeText } from "./text.ts";
import { parseDuration } from "./time.ts";
import { parseTypedToml } from "./toml.ts";

export interface Profile {
  readonly lifetime?: number;
  readonly metadata: Metadata;
}

export interface Policy {
  readonly defaultLifetime?: number;
  readonly maxLifetime?: number;
  readonly requiredMetadata?: readonly string[];
  readonly profiles?: ReadonlyMap<string, Profile>;
}

export function decodePolicy(bytes: Uint8Array): Policy {
  const file = new Fields(parseTypedToml(decodeText(bytes)));
  file.allowOnly(["default_lifetime", "max_lifetime", "required_metadata", "profiles"]);
  const maxLifetime = readLifetime(file, "max_lifetime");
  const profiles = file.has("profiles") ? file.object("profiles") : new Fields({});
  return {
    maxLifetime,
    defaultLifetime: readLifetime(file, "default_lifetime", maxLifetime),
    requiredMetadata: file.has("required_metadata") ? file.strings("required_metadata") : [],
    profiles: new Map(
      profiles.names().map((name) => [name, readProfile(profiles.object(name), maxLifetime)]),
    ),
  };
}

function readProfile(profile: Fields, maxLifetime?: number): Profile {
  profile.allowOnly(["lifetime", "metadata"]);
  return {
    lifetime: readLifetime(profile, "lifetime", maxLifetime),
    metadata: profile.has("metadata") ? profile.stringMap("metadata") : new Map(),
  };
}

function readLifetime(fields: Fields, name: string, max: number = Infinity): number | undefined {
  if (!fields.has(name)) return undefined;
  const text = fields.string(name);
  const seconds = about(name, () => parseDuration(text));
  if (seconds === 0) throw malformed(`${name} must be longer than 0`);
  if (seconds > max) throw malformed(`${name} = "${text}" is longer than max_lifetime`);
  return seconds;
}
