import { didYouMean } from '../../schema/nearest.ts';
import { ROW, STREAM } from './statement.ts';

const MAX_LENGTH = 600;
const ERROR_NAME = /\([A-Z][A-Z_]+\)$/;
/** From here on the engine quotes our rewriting of the SQL, which the user has never seen. */
const CONTEXT = /:? (?:[Ww]hile (?:executing|processing)|[Ii]n scope|in query) [^]*/;

/** The engine's message in the user's terms. */
export function explain(message: string, columnNames: readonly string[]): string {
  const missing = /^Missing columns: '((?:[^'\\]|\\.)*)'/.exec(message)?.[1];
  if (missing !== undefined) {
    return `there is no column ${JSON.stringify(missing)}.${didYouMean(missing, columnNames)}`;
  }
  if (message.includes(ROW) && message.endsWith('(NOT_AN_AGGREGATE)')) {
    return 'an aggregate needs GROUP BY here, or every batch would become one row';
  }
  if (!CONTEXT.test(message)) return message.replaceAll(STREAM, '{STREAM}').slice(0, MAX_LENGTH);
  const call = /while executing 'FUNCTION (\w+)\(/.exec(message)?.[1];
  const cause = message.replace(CONTEXT, '').replace(/\.$/, '').slice(0, MAX_LENGTH);
  const name = ERROR_NAME.exec(message)?.[0] ?? '';
  return `${cause}${call === undefined ? '' : `, in ${call}()`} ${name}`.trimEnd();
}
