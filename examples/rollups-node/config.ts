import { configService } from 'statehost/config';
import { getAddress, isAddress } from 'viem';
import { z } from 'zod';

const address = z
  .string()
  .refine(isAddress, 'expected an address')
  .transform((text) => getAddress(text));
const port = z.int().min(0).max(65_535);

const schema = z
  .strictObject({
    /** ROLLUPS_CONFIG, which names the file. */
    config: z.string().optional(),
    dataDir: z.string().default('.data/rollups'),
    host: z.string().default('127.0.0.1'),
    port: port.default(10_011),
    /** Without these two, the node runs a chain of its own. */
    chainUrl: z.url({ protocol: /^wss?$/ }).optional(),
    inputBox: address.optional(),
    application: address.default('0x0000000000000000000000000000000000001234'),
    confirmations: z.int().min(0).optional(),
    blockRange: z.int().min(1).default(1000),
    broadcast: z.boolean().default(false),
    webhookUrl: z
      .url({ protocol: /^https?$/ })
      .regex(/^[^/]*\/\/[^/@]*(\/|$)/, 'expected no user or password')
      .optional(),
    demo: z.boolean().default(true),
  })
  .refine(({ chainUrl, inputBox }) => !chainUrl === !inputBox, 'set chainUrl and inputBox together');

export const config = configService({
  schema,
  envPrefix: 'ROLLUPS',
  file: process.env.ROLLUPS_CONFIG || undefined,
});
