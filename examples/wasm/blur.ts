// A 3 × 3 Gaussian blur of a grey image, sixteen pixels at a time. Past an edge, the nearest pixel is repeated.

/** A row's pixels at `left`, `x` and `right`, weighted 1, 2 and 1. */
function across(row: usize, left: usize, x: usize, right: usize): u32 {
  return <u32>load<u8>(row + left) + 2 * <u32>load<u8>(row + x) + <u32>load<u8>(row + right);
}

function blurPixel(above: usize, row: usize, below: usize, x: usize, width: usize): u32 {
  const left = x ? x - 1 : x;
  const right = min(x + 1, width - 1);
  return (
    (across(above, left, x, right) + 2 * across(row, left, x, right) + across(below, left, x, right) + 8) >> 4
  );
}

/** The weighted sum of three vectors of 16-bit numbers. */
function weigh(first: v128, middle: v128, last: v128): v128 {
  return i16x8.add(i16x8.add(first, last), i16x8.add(middle, middle));
}

/** `across` for the eight pixels from `at`, none of which is at an edge. */
function acrossEight(at: usize): v128 {
  return weigh(v128.load8x8_u(at - 1), v128.load8x8_u(at), v128.load8x8_u(at + 1));
}

function blurEight(above: usize, row: usize, below: usize, x: usize): v128 {
  const sums = weigh(acrossEight(above + x), acrossEight(row + x), acrossEight(below + x));
  return i16x8.shr_u(i16x8.add(sums, i16x8.splat(8)), 4);
}

/** Blurs the rows from `start` to `end` of an image with `height` rows. */
export function rows(start: usize, end: usize, from: usize, to: usize, width: usize, height: usize): void {
  for (let y = start; y < end; y++) {
    const row = from + y * width;
    const above = y ? row - width : row;
    const below = y + 1 < height ? row + width : row;
    const result = to + y * width;
    if (width < 18) {
      for (let x: usize = 0; x < width; x++) store<u8>(result + x, blurPixel(above, row, below, x, width));
      continue;
    }
    store<u8>(result, blurPixel(above, row, below, 0, width));
    for (let next: usize = 1; next < width - 1; next += 16) {
      // The last sixteen overlap those before them.
      const x = min(next, width - 17);
      const low = inline.always(blurEight(above, row, below, x));
      const high = inline.always(blurEight(above, row, below, x + 8));
      v128.store(result + x, i8x16.narrow_i16x8_u(low, high));
    }
    store<u8>(result + width - 1, blurPixel(above, row, below, width - 1, width));
  }
}
