/** Small machines at the edges of what XState allows. */
import { createMachine, fromCallback, fromPromise } from 'xstate';

export const stateless = createMachine({
  id: 'counter',
  invoke: { id: 'clock', src: fromCallback(() => {}) },
  on: { add: { actions: 'count' }, '*': { actions: 'warn' } },
});

export const parallelRoot = createMachine({
  id: 'player',
  type: 'parallel',
  on: { reset: { target: ['.track.paused', '.volume.on'] } },
  states: {
    track: {
      initial: 'paused',
      states: { paused: { on: { play: 'playing' } }, playing: { on: { ad: '#player.volume.muted' } } },
    },
    volume: { initial: 'on', states: { on: { on: { mute: 'muted' } }, muted: {} } },
    light: {},
  },
});

export const markup = '<img src=x onerror=throw(1)>';

export const oddNames = createMachine({
  id: 'odd',
  initial: 'v1.2',
  states: {
    'v1.2': { on: { go: 'v1.2' } },
    v1: {
      initial: '2',
      on: { again: { target: 'v1', reenter: true }, down: '.end' },
      states: {
        2: { on: { 'direction LR': 'start' } },
        start: { on: { [markup]: 'end', up: '#odd.v1' } },
        end: { type: 'final' },
      },
    },
    [markup]: { invoke: { src: fromPromise(async () => {}), onDone: 'v1\\.2' }, on: { top: '#odd' } },
    '[[fork]] 状態 {}': { after: { 500: markup } },
  },
});
