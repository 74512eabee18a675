import type { StandardSchemaV1 } from '@standard-schema/spec';
import { ignoringDroppedPromises } from './dropped-promises.ts';
import { field } from './fields.ts';

export const schemaField = field(
  'a Standard Schema, such as one from zod',
  (value) => typeof (value as StandardSchemaV1 | undefined)?.['~standard']?.validate === 'function',
);

interface ZodSchema<T> {
  safeParseAsync(
    data: unknown,
  ): Promise<
    { success: true; data: T } | { success: false; error: { issues: readonly StandardSchemaV1.Issue[] } }
  >;
}

const isZod = <T>(schema: StandardSchemaV1<unknown, T>): schema is typeof schema & ZodSchema<T> =>
  schema['~standard'].vendor === 'zod' && 'safeParseAsync' in schema;

/** Runs a user's schema once. What it throws is this promise's rejection, and no other's. */
export async function runSchema<T>(
  schema: StandardSchemaV1<unknown, T>,
  data: unknown,
): Promise<StandardSchemaV1.Result<T>> {
  if (!isZod(schema)) return ignoringDroppedPromises(() => schema['~standard'].validate(data));
  // zod's standard entry first tries synchronously, and so would run an async check twice.
  const result = await ignoringDroppedPromises(() => schema.safeParseAsync(data));
  return result.success ? { value: result.data } : { issues: result.error.issues };
}

export function pathOfIssue({ path = [] }: StandardSchemaV1.Issue): string[] {
  return path.map((step) => String(typeof step === 'object' ? step.key : step));
}
