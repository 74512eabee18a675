import { types } from 'node:util';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import { runSchema } from '../../base/schema.ts';

export async function validate<T>(
  schema: StandardSchemaV1<unknown, T>,
  data: unknown,
): Promise<StandardSchemaV1.Result<T>> {
  try {
    return await runSchema(schema, data);
  } catch (error) {
    // Its message could hold a value.
    const thrown = types.isNativeError(error) ? `a ${error.name}` : 'something';
    return { issues: [{ message: `the schema threw ${thrown}` }] };
  }
}
