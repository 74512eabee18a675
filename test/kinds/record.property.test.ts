import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatRecord, parseRecord } from '../../src/kinds/tick/catch-up/record.ts';
import { damaged, forAll, forAllLong, outcomes } from '../support/properties.ts';

const TOKENS = [...'{}[]",:*/-019TZ.L#? ', 'null', '"__proto__":', '"owed":', '@daily', 'MON'];

const time = fc.integer({ min: 0, max: 4e12 });
const record = fc
  .record({
    cron: fc.constantFrom('* * * * * *', '0 3 * * *', '*/5 1-4 L * MON', '@daily'),
    timezone: fc.constantFrom('UTC', 'Europe/Paris', 'America/New_York'),
    done: time,
    owed: fc.option(time, { nil: undefined }),
  })
  .map(({ cron, timezone, done, owed }) => ({
    slots: { cron, timezone },
    done,
    owed: owed && Math.min(owed, done),
  }));

/** Undefined if it is refused in our own words. */
function read(text) {
  try {
    return parseRecord(text, 'the record');
  } catch (error) {
    expect(error.message.slice(0, 40)).toMatch(/^the record (is damaged \(|has version )/);
  }
}

it('reads back every record that it writes', () =>
  forAll(40, fc.tuple(fc.string(), record), ([service, written]) => {
    const { slots, done, owed } = read(formatRecord(service, written));
    expect({ slots: { cron: slots.cron, timezone: slots.timezone }, done, owed }).toEqual(written);
  }));

it('refuses a damaged record in its own words, or reads what it says', async () => {
  const seen = outcomes();
  const valid = record.map((one) => formatRecord('app/job', one));
  await forAll(150, damaged(valid, TOKENS), (text) => {
    const found = read(text);
    seen.note(found ? 'read' : 'refused');
    if (!found) return;
    const { cron, done } = JSON.parse(text);
    expect([found.slots.cron, found.done]).toEqual([cron, Date.parse(done)]);
    expect(found.slots.next(found.done)).toBeGreaterThan(found.done);
  });
  seen.expectAll('read', 'refused');
});

it('gets through a long, repetitive record', () =>
  forAllLong(2, TOKENS, 1e6, (text) => {
    const withTime = JSON.stringify({
      version: 1,
      cron: '@daily',
      timezone: 'UTC',
      done: `2030-01-01T${text}!`,
    });
    expect([read(`${text}!`), read(withTime)]).toEqual([undefined, undefined]);
  }));
