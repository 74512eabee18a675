import { setTimeout as sleep } from 'node:timers/promises';
import { service } from 'statehost';
import { RpcError } from 'statehost/http';
import { toHex } from 'viem';
import { config } from './config.ts';
import { NOTICE_SELECTOR } from './contracts.ts';
import { applicationIn } from './origin.ts';
import { inputAt, inputPage, outputPage, outputsFrom, type Range } from './pages.ts';
import { inputList, named, oneInput, outputList } from './params.ts';
import { EPOCH, showInput, showOutput } from './replies.ts';
import { server } from './server.ts';
import { store } from './store.ts';

const NOT_FOUND = -32001;
const NOTHING = { rows: [], total: 0 };

const pagination = ({ limit, offset }: Range, total: number) => ({ total_count: total, limit, offset });

/** The `cartesi` methods, and the subscription `newOutputs`. */
export const rpc = service({
  name: 'rpc',
  needs: { config, server, store },
  onStart(ctx) {
    const { config, server, store } = ctx.deps;
    const configured = config.current.application;

    function checkApplication({ application }: { application?: string }): void {
      if (application === undefined) return;
      // The store's word first: a reader in another process may have other settings.
      const own = applicationIn(store.get('chain')) ?? configured;
      if (application.toLowerCase() !== own.toLowerCase())
        throw new RpcError(NOT_FOUND, `Application not found: this node has only ${own}`);
    }

    server.registerApi(
      ctx,
      'cartesi',
      {
        listInputs: {
          params: inputList,
          handler(params) {
            checkApplication(params);
            const { epoch_index = EPOCH } = params;
            const { rows, total } = epoch_index === EPOCH ? inputPage(store, params, params) : NOTHING;
            return { data: rows.map(showInput), pagination: pagination(params, total) };
          },
        },
        listOutputs: {
          params: outputList,
          handler(params) {
            checkApplication(params);
            const { epoch_index = EPOCH, output_type = NOTICE_SELECTOR, voucher_address } = params;
            // Every output here is a notice.
            const canMatch =
              epoch_index === EPOCH && output_type.toLowerCase() === NOTICE_SELECTOR && !voucher_address;
            const { rows, total } = canMatch ? outputPage(store, params, params) : NOTHING;
            return { data: rows.map(showOutput), pagination: pagination(params, total) };
          },
        },
        getInput: {
          params: oneInput,
          handler(params) {
            checkApplication(params);
            const input = inputAt(store, params.input_index);
            if (!input) throw new RpcError(NOT_FOUND, 'Input not found');
            return { data: showInput(input) };
          },
        },
        getProcessedInputCount: {
          params: named,
          handler(params) {
            checkApplication(params);
            return { data: toHex(store.get('processed') ?? 0) };
          },
        },
      },
      {
        subscriptions: {
          // From the store, since the advancer may be in another process.
          async *newOutputs(_, { signal }) {
            for (let next = store.count('outputs'); ; ) {
              const outputs = outputsFrom(store, next, 100);
              next += outputs.length;
              yield* outputs.map(showOutput);
              if (outputs.length === 0) await sleep(200, undefined, { signal });
            }
          },
        },
      },
    );
    const call = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'cartesi_getProcessedInputCount' });
    ctx.log.info(`try: curl ${server.url} -H 'content-type: application/json' -d '${call}'`);
  },
});
