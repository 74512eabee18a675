/** Where to connect. Neither may reach a log: tokens live in the user, path and query of a URL. */
import { field, isRecord, required } from '../../base/fields.ts';

export const urlField = {
  ...required(
    field(
      'a ws:// or wss:// URL',
      (value) => URL.canParse(String(value)) && /^(ws|http)s?:$/.test(new URL(String(value)).protocol),
    ),
  ),
  secret: true,
};

export const headersField = {
  ...field(
    'an object of strings',
    (value) => isRecord(value) && Object.values(value).every((v) => typeof v === 'string'),
  ),
  secret: true,
};
