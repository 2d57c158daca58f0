// How eight bytes compare. Both compilers read this file, so it has only numbers.
export const SIGNED = 0;
export const UNSIGNED = 1;
export const DOUBLES = 2;
