import { styleText } from 'node:util';
import { CLEAR_LINE, printable } from './output.ts';

const COLOURS = { debug: 'gray', info: 'green', warn: 'yellow', error: 'red' } as const;

interface Entry {
  readonly level: keyof typeof COLOURS;
  readonly time: string;
  readonly msg?: string;
}

/** Takes the log's JSON lines, and shows each as `time level message name=value …`. */
export function terminalLog(stream: NodeJS.WriteStream): { write(line: string): void } {
  return {
    write(line) {
      const { level, time, msg = '', ...fields } = JSON.parse(line) as Entry;
      const paint = (colour: (typeof COLOURS)[Entry['level']], text: string): string =>
        styleText(colour, text, { stream });
      const parts = [
        paint('gray', time.slice('YYYY-MM-DDT'.length)),
        paint(COLOURS[level], level.padEnd('error'.length)),
        printable(msg),
        ...Object.entries(fields).map(([name, value]) => paint('gray', `${name}=`) + shown(value)),
      ];
      // A line of progress may be standing there.
      stream.write(`${CLEAR_LINE}${parts.join(' ')}\n`);
    },
  };
}

function shown(value: unknown): string {
  const bare = typeof value === 'string' && /^[^\s"]+$/.test(value);
  return printable(bare ? value : JSON.stringify(value));
}
