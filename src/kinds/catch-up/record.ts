/** The text that a lock keeps for a service. Replicas of different releases must agree on it: see docs/cron.md. */
import { describe } from '../../base/errors.ts';
import { isRecord } from '../../base/fields.ts';
import { type Slots, slotsOf } from '../schedule.ts';

const VERSION = 1;

export interface SlotRecord {
  readonly slots: Slots;
  /** Every slot up to this wall time has ended or been given up. */
  readonly done: number;
}

export const iso = (time: number): string => new Date(time).toISOString();

/** `service` is only for a person, since the name of a file does not say whose it is. */
export function formatRecord(service: string, { slots: { cron, timezone }, done }: SlotRecord): string {
  return `${JSON.stringify({ version: VERSION, service, cron, timezone, done: iso(done) })}\n`;
}

/** `place` opens the message of what it throws. */
export function parseRecord(text: string, place: string): SlotRecord {
  let version: unknown;
  try {
    const value: unknown = JSON.parse(text);
    const fields = isRecord(value) ? value : {};
    version = fields.version;
    return readFields(fields);
  } catch (cause) {
    if (typeof version === 'number' && version > VERSION) {
      throw new Error(
        `${place} has version ${version}, and this release reads version ${VERSION}. Upgrade statehost.`,
      );
    }
    throw new Error(
      `${place} is damaged (${describe(cause)}). Mend it, or delete it to begin anew with no slot to catch up on.`,
      { cause },
    );
  }
}

function readFields({ version, cron, timezone, done }: Record<string, unknown>): SlotRecord {
  if (version !== VERSION) throw new Error(`"version" must be ${VERSION}`);
  if (typeof cron !== 'string' || typeof timezone !== 'string')
    throw new Error('"cron" and "timezone" must be strings');
  // Date.parse takes almost anything, and reads a time without a zone as each replica's own.
  const time =
    typeof done === 'string' && /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(done) ? Date.parse(done) : Number.NaN;
  if (Number.isNaN(time)) throw new Error('"done" must be a time such as 2030-01-31T03:00:00Z');
  return { slots: slotsOf(cron, timezone), done: time };
}
