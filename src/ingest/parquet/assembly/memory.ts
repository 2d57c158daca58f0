// Memory serves one column chunk at a time: first its arrays, and behind them the page being written.

/** Below this is the module's own data. */
const FIRST_FREE: usize = 0x1_0000;
/** Words and vectors are read and written whole, also at the end of an array. */
const MARGIN: usize = 128;

let used: usize = FIRST_FREE;
let end: usize = FIRST_FREE;

export function reset(): void {
  used = end = FIRST_FREE;
}

function ensure(limit: usize): void {
  const pages = i32((limit + MARGIN) >> 16) + 1 - memory.size();
  if (pages > 0 && memory.grow(pages) < 0) unreachable();
}

/** The memory is not cleared. It must not be called while a page is being written. */
export function allocate(bytes: usize): usize {
  const address = used;
  used = end = (used + bytes + MARGIN) & ~15;
  ensure(used);
  return address;
}

export function startOutput(): void {
  end = used;
}

export function outputStart(): usize {
  return used;
}

export function outputEnd(): usize {
  return end;
}

/** Makes room for so many more bytes, and returns where they go. The writes below do not check. */
export function reserve(bytes: usize): usize {
  ensure(end + bytes);
  return end;
}

export function wroteUpTo(address: usize): void {
  end = address;
}

export function writeByte(value: u32): void {
  store<u8>(end++, value);
}

export function writeVarint(value: u64): void {
  for (; value >= 0x80; value >>= 7) writeByte(u32(value) | 0x80);
  writeByte(u32(value));
}

export function writeZigzag(value: i64): void {
  writeVarint((value << 1) ^ (value >> 63));
}

/** A page's levels have their length before them. Returns the place for it. */
export function startLevels(): usize {
  end = reserve(4) + 4;
  return end - 4;
}

export function endLevels(lengthAt: usize): void {
  store<u32>(lengthAt, u32(end - lengthAt - 4));
}
