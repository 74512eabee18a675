import type { StandardSchemaV1 } from '@standard-schema/spec';
import { field } from './fields.ts';

export const schemaField = field(
  'a Standard Schema, such as one from zod',
  (value) => typeof (value as StandardSchemaV1 | undefined)?.['~standard']?.validate === 'function',
);

export function pathOfIssue({ path = [] }: StandardSchemaV1.Issue): string[] {
  return path.map((step) => String(typeof step === 'object' ? step.key : step));
}
