/** The params of the `cartesi` methods. One that is not known is refused, so that no filter is ignored. */
import { z } from 'zod';

const quantity = z.union([
  z.int().min(0),
  z
    .string()
    .regex(/^0x[\da-f]{1,13}$/i)
    .transform(Number),
]);
const bytes = (count: number) => z.string().regex(new RegExp(`^0x[\\da-f]{${2 * count}}$`, 'i'));

/** `@cartesi/viem` sends each filter twice, as `input_index` and as `inputIndex`. */
function dropTwins(params: unknown): unknown {
  if (typeof params !== 'object' || params === null || Array.isArray(params)) return params;
  return Object.fromEntries(
    Object.entries(params).filter(([key]) => {
      const twin = key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      return twin === key || !Object.hasOwn(params, twin);
    }),
  );
}

export const named = z.strictObject({ application: z.string().optional() });

const paged = named.extend({
  offset: quantity.default(0),
  limit: quantity.pipe(z.number().min(1).max(10_000)).default(50),
  descending: z.boolean().default(false),
  epoch_index: quantity.optional(),
});

export const oneInput = named.extend({ input_index: quantity });

export const inputList = z.preprocess(
  dropTwins,
  paged.extend({ sender: bytes(20).optional(), transaction_hash: bytes(32).optional() }),
);

export const outputList = z.preprocess(
  dropTwins,
  paged.extend({
    input_index: quantity.optional(),
    output_type: bytes(4).optional(),
    voucher_address: bytes(20).optional(),
  }),
);
