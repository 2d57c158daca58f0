/**
 * One typed array that is lent again and again, since fresh ones cost more in page faults than the
 * loops that fill them. A loan lasts until the next, so none may be held across an `await`.
 */
export function scratch<T extends { readonly length: number }>(
  Kind: new (length: number) => T,
): (length: number) => T {
  let array = new Kind(0);
  return (length) => {
    if (array.length < length) array = new Kind(Math.max(length, array.length * 2));
    return array;
  };
}
