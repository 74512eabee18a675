import { type Fields, field, flag } from '../base/fields.ts';
import { addressField } from '../net/address.ts';

export interface InspectorOptions {
  /** `host:port`, or a port on loopback. Default: port 7470, or a free one if that is taken. */
  address?: string | number;
  /** Shows buttons to tick, reload and restart. */
  control?: boolean;
  /** The page that `/stately` embeds. Default: Stately's hosted inspector. */
  statelyUrl?: string;
}

export const inspectorFields: Fields = {
  address: addressField,
  control: flag,
  statelyUrl: field(
    'an http or https URL',
    (value) => /^https?:\/\//.test(String(value)) && URL.canParse(String(value)),
  ),
};
