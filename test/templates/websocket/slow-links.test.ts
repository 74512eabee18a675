import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { expect, it, onTestFinished } from 'vitest';
import { messages } from '../../support/hosts.ts';
import { consuming, peer } from './consuming.ts';

const PING = Buffer.of(0x89, 2, 1, 2);
const textHeader = (length) => Buffer.of(0x81, length);

/** A consumer whose peer answers no ping. `bring` resolves once the consumer has read those raw bytes. */
async function link(spec) {
  let ownEnd;
  const note = ({ socket }) => (ownEnd = socket);
  subscribe('net.client.socket', note);
  onTestFinished(() => void unsubscribe('net.client.socket', note));
  const { url, accept } = await peer({ autoPong: false });
  const stage = await consuming({ url, reconnect: { delay: '1h', maxDelay: '1h' }, ...spec });
  const { socket } = (await accept()).request;
  await stage.reaches('connected');
  async function bring(bytes) {
    const total = ownEnd.bytesRead + bytes.length;
    socket.write(bytes);
    await expect.poll(() => ownEnd.bytesRead, { interval: 1 }).toBe(total);
  }
  return { ...stage, bring, errors: () => messages(stage.running.errors()) };
}

it.each([{}, { idleTimeout: '12s' }, { idleTimeout: '20s' }])(
  'keeps a link on which one message comes a byte at a time, with %j',
  async (spec) => {
    const { bring, clock, journal, errors } = await link(spec);
    await bring(textHeader(10));
    for (const digit of '0123456789') {
      await clock.advance(10_000);
      expect(errors()).toEqual([]);
      await bring(digit);
    }
    expect(journal).toEqual(['0123456789']);
  },
);

it('keeps a link on which only pings come, until they stop', async () => {
  const { bring, clock, errors } = await link();
  for (let pings = 0; pings < 10; pings++) {
    await bring(PING);
    await clock.advance(15_000);
    expect(errors()).toEqual([]);
  }
  await clock.advance(15_000);
  expect(errors()).toEqual([expect.stringContaining('no pong')]);
});

it('takes a peer that only pings for idle, also when a ping comes in two parts', async () => {
  const { bring, clock, errors } = await link({ idleTimeout: '40s' });
  for (let pings = 0; pings < 4; pings++) {
    expect(errors()).toEqual([]);
    await bring(PING.subarray(0, 2));
    await bring(PING.subarray(2));
    await clock.advance(10_000);
  }
  expect(errors()).toEqual([expect.stringContaining('no message')]);
});

it.each([
  [{}, 'no pong'],
  [{ pingInterval: Infinity, idleTimeout: '15s' }, 'no message'],
])('gives up a message that stalls halfway, with %j', async (spec, reason) => {
  const { bring, clock, errors } = await link(spec);
  await bring(Buffer.concat([textHeader(10), Buffer.from('01234')]));
  await clock.advance(30_000);
  expect(errors()).toEqual([expect.stringContaining(reason)]);
});
