import { Agent } from 'node:http';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { idToJson, parseMessage } from '../../../src/templates/http/rpc/ids.ts';
import { send, serving } from '../../support/network.ts';
import { damaged, forAll, forAllLong, outcomes, soupOf } from '../../support/properties.ts';

const TOKENS = [...'{}[],:" \\-.e019', '"id"', '"id":', '\\"', '\\u0069', 'null', '"__proto__":', '\0', '😀'];

// Messages are made as text, since no value stands for 1e400, an escaped key or a key that comes twice.
const blank = fc.constantFrom('', '', ' ', '\n\t');
const number = fc.oneof(
  fc.nat().map(String),
  fc.stringMatching(/^-?(0|[1-9]\d{0,24})(\.\d{1,20})?([eE][+-]?\d{1,3})?$/),
  fc.constantFrom('9007199254740993', '-0', '1e400', '1.0', '999999999999999'),
);
const string = fc.oneof(soupOf(TOKENS, 4), fc.constant('\ud800')).map((text) => JSON.stringify(text));
const idKey = fc.constantFrom('"id"', '"id"', '"id"', '"\\u0069d"', '"i\\u0064"', '"\\u0069\\u0064"');
const listOf = (items) => `[${items.join(',')}]`;
const objectOf = (fields, gap = '') =>
  `{${fields.map(([key, text]) => `${key}${gap}:${gap}${text}`).join(',')}}`;
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom('null', 'true'),
    number,
    string,
    tie('list'),
    tie('object'),
  ),
  list: fc.array(tie('value'), { maxLength: 3 }).map(listOf),
  object: fc
    .array(fc.tuple(fc.oneof(idKey, string, fc.constant('"__proto__"')), tie('value')), { maxLength: 3 })
    .map((fields) => objectOf(fields)),
}));

const mostly = (usual, other) => fc.oneof({ weight: 6, arbitrary: usual }, { weight: 1, arbitrary: other });
const METHODS = [
  'a_echo',
  'a_echo',
  'a_later',
  'a_throw',
  'a_none',
  'a_constructor',
  '__proto__',
  'toString',
  '',
];
const field = (key, usual) => mostly(fc.tuple(key, mostly(usual, value)), fc.constant(['"other"', '1']));
const anyFields = fc
  .tuple(
    field(fc.constant('"jsonrpc"'), fc.constant('"2.0"')),
    field(fc.constant('"method"'), fc.constantFrom(...METHODS.map((name) => `"${name}"`))),
    field(fc.constant('"params"'), fc.array(value, { maxLength: 2 }).map(listOf)),
    field(idKey, fc.oneof(number, number, string)),
    field(fc.constant('"__proto__"'), fc.constant('{"jsonrpc":"2.0","method":"a_echo","id":7}')),
    mostly(fc.constant(['"\\"id"', '1e9']), fc.tuple(idKey, number)),
  )
  .chain((fields) => fc.shuffledSubarray(fields, { minLength: fields.length }));
const request = fc.tuple(anyFields, blank).map(([fields, gap]) => ({
  text: objectOf(fields, gap),
  id: fields.findLast(([key]) => JSON.parse(key) === 'id')?.[1],
}));
const anyText = mostly(
  request.map(({ text }) => text),
  value,
);
const anyMessage = fc.oneof(anyText, fc.array(anyText, { maxLength: 4 }).map(listOf));

/** JSON-RPC 2.0 on a parsed request, with null for no params as docs/http.md has it. */
function expectedFor(call) {
  const isObject = call?.constructor === Object;
  const { jsonrpc, method, params, id } = isObject ? call : {};
  const hasId = id === null || ['string', 'number'].includes(typeof id);
  const failure = (code) => ({ jsonrpc: '2.0', id: hasId ? id : null, error: code });
  const isValid = jsonrpc === '2.0' && typeof method === 'string' && typeof (params ?? []) === 'object';
  if (!isValid || (id !== undefined && !hasId)) return failure(-32600);
  if (id === undefined) return undefined;
  if (method === 'a_throw') return failure(-32603);
  if (method !== 'a_echo' && method !== 'a_later') return failure(-32601);
  return { jsonrpc: '2.0', id, result: JSON.stringify(params ?? []) };
}

function expectedAnswer(text) {
  let message;
  try {
    message = JSON.parse(text);
  } catch {
    return { jsonrpc: '2.0', id: null, error: -32700 };
  }
  if (!Array.isArray(message) || message.length === 0) return expectedFor(message);
  const answers = message.map(expectedFor).filter(Boolean);
  return answers.length > 0 ? answers : undefined;
}

/** Gives a function that posts a text, and returns the answer with each error cut down to its code. */
async function asking() {
  const { url } = await serving((http, ctx) =>
    http.registerApi(ctx, 'a', {
      echo: (params) => JSON.stringify(params),
      later: async (params) => JSON.stringify(params),
      same: (params) => params,
      throw: () => JSON.parse('<html>'),
    }),
  );
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  return async (body) => {
    const headers = { 'content-type': 'application/json' };
    const { status, text } = await send(url, { method: 'POST', headers, agent, body });
    expect(status).toBe(text ? 200 : 204);
    return text ? JSON.parse(text, (key, inner) => (key === 'error' ? inner.code : inner)) : undefined;
  };
}

it('gives each id back in the digits in which it came, alone or at any place in a batch', () =>
  forAll(200, fc.array(request, { minLength: 1, maxLength: 4 }), (requests) => {
    const batch = parseMessage(listOf(requests.map(({ text }) => text)));
    for (const [index, { text, id }] of requests.entries()) {
      if (!/^[-\d"]/.test(id ?? '')) continue;
      expect([batch[index], parseMessage(text)].map((parsed) => idToJson(parsed.id))).toEqual([id, id]);
    }
  }));

it('answers any message, valid or nearly so, as the specification says', async () => {
  const ask = await asking();
  const seen = outcomes();
  await forAll(150, fc.oneof(anyMessage, anyMessage, damaged(anyMessage, TOKENS)), async (text) => {
    const body = Buffer.from(text);
    const answer = await ask(body);
    expect(answer).toEqual(expectedAnswer(body.toString()));
    for (const one of [answer].flat()) seen.note(one ? (one.error ?? 'result') : 'nothing');
  });
  seen.expectAll('result', 'nothing', -32700, -32600, -32601, -32603);
  expect({}.method).toBeUndefined();
});

it('answers a call however deeply it is nested', async () => {
  const ask = await asking();
  const nesting = fc.constantFrom(['[', ']'], ['{"id":', '}'], ['[{"__proto__":', '}]']);
  await forAll(1, fc.tuple(nesting, fc.integer({ min: 20_000, max: 50_000 })), async ([ends, depth]) => {
    const deep = ends.map((end) => end.repeat(depth)).join('1.5');
    const call = (params, id) => `{"jsonrpc":"2.0","method":"a_same","params":${params},"id":${id}}`;
    expect(await ask(call('[]', deep))).toMatchObject({ id: null, error: -32600 });
    expect(await ask(`${call(`[],"other":${deep}`, 2.5)}`)).toEqual({ jsonrpc: '2.0', id: 2.5, result: [] });
    // Whether JSON.stringify can write it back depends on the version of Node.
    expect(await ask(call(deep, 2.5).replace('a_same', 'a_echo'))).toMatchObject({ id: 2.5 });
  });
});

it('gets through a long, repetitive message', async () => {
  const ask = await asking();
  const check = async (text) => {
    const call = (method, params) => JSON.stringify({ jsonrpc: '2.0', method, params, id: 1.5 });
    expect(await ask(`[${call(text)},${call('a_none', [text.slice(0, 1e5)])}]`)).toMatchObject(
      Array(2).fill({ id: 1.5, error: -32601 }),
    );
    expect(await ask(`{"id"${text}!`)).toMatchObject({ error: -32700 });
  };
  await forAllLong(1, [...'_a" ', '"id":', '_subscribe'], 1e6, check, [['', 'a', '']]);
  await forAllLong(1, [' ', '\n'], 1e6, async (gap) =>
    expect(await ask(`["id"${gap},{"id"${gap}:${gap}${'1'.repeat(300)}}]`)).toHaveLength(2),
  );
});
