/** One identifier, whatever it holds: a dot in it is part of the name. */
export function quoteName(name: string): string {
  return `\`${escape(name).replaceAll('`', '\\`')}\``;
}

export function quoteString(text: string): string {
  return `'${escape(text).replaceAll("'", "\\'")}'`;
}

// The engine takes its SQL as a C string, which a raw NUL would cut short.
function escape(text: string): string {
  return text.replaceAll('\\', '\\\\').replaceAll('\0', '\\0').replaceAll('\n', '\\n');
}
