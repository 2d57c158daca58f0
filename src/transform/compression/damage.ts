/** What is wrong with compressed data. The caller, who knows the layer, makes the reject of it. */
export class Damage extends Error {}

export function cutOff(): Damage {
  return new Damage('the data is cut off before its end');
}

export function wrongChecksum(): Damage {
  return new Damage('the checksum does not match, so the data is damaged');
}
