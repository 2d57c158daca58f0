/** A sentence that starts with a space and offers the nearest name, or nothing if none is near. */
export function didYouMean(word: string, names: Iterable<string>): string {
  const name = nearest(word, names);
  return name === undefined ? '' : ` Did you mean ${JSON.stringify(name)}?`;
}

export function nearest(word: string, names: Iterable<string>): string | undefined {
  let best: string | undefined;
  let bound = Math.min(4, Math.max(1, Math.floor(word.length / 3))) + 1;
  for (const name of names) {
    if (Math.abs(name.length - word.length) >= bound) continue;
    const [a, b] = [word.toLowerCase(), name.toLowerCase()];
    // A slip is seldom in the first letter, which settles ties.
    const distance = editDistance(a, b) + (a[0] === b[0] ? 0 : 0.5);
    if (distance < bound) [best, bound] = [name, distance];
  }
  return best;
}

/** Counts insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = above[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const swap = swapped ? older[j - 2]! + 1 : Infinity;
      row.push(Math.min(above[j]! + 1, row[j - 1]! + 1, replace, swap));
    }
    [older, above] = [above, row];
  }
  return above[b.length]!;
}
