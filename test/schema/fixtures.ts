import { valueOrThrow } from '../../src/schema/problems.ts';
import { parseTransform } from '../../src/schema/transform.ts';
import { transformDocument } from '../support/transform.ts';

export const TIME = { type: 'epoch', format: 's', primary: true };
export const STRINGS = [{ type: 'string' }, { type: 'string' }];
export const COLUMNS = '/settings/output_columns';

export const document = (columns = {}, settings = {}, type = 'json') =>
  transformDocument({ t: TIME, ...columns }, settings, type);
export const parse = (given) => valueOrThrow(parseTransform(given));
