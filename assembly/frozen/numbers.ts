// Reads the numbers of JSON, correctly rounded. Those of up to 19 digits and a modest exponent, which is nearly all, are
// worked out here with no table. The engine reads the rest.

import { toNumber } from "./bindings";
import { get8 } from "./blocks";
import { end, endToken, fail, isLast, readMore } from "./input";
import { WANTS_DIGIT } from "./layout";
import { addNumber } from "./nodes";

export const MINUS = 0x2d;
const PLUS = 0x2b;
const POINT = 0x2e;
const ZERO = 0x30;
const LETTER_E = 0x65;
/** Any so many digits fit in 64 bits. */
const MOST_DIGITS = 19;
const HIDDEN_BIT: u64 = (<u64>1) << 52;

export function isDigit(byte: i32): bool {
  return <u32>(byte - ZERO) < 10;
}

function powerOfFive(exponent: i32): u64 {
  let power: u64 = 1;
  for (let square: u64 = 5; exponent; exponent >>= 1) {
    power *= exponent & 1 ? square : 1;
    square *= square;
  }
  return power;
}

function powerOfTwo(exponent: i32): f64 {
  return reinterpret<f64>((<u64>(1023 + exponent)) << 52);
}

/**
 * The float that is nearest to a quotient, or NaN if that lies next to a power of two. Dividing floats gives it to within
 * three units in the last place. So with a divisor of at most 5^25 the remainder is below 2^62, and arithmetic that
 * wraps at 64 bits finds it exactly.
 */
function divide(dividend: u64, divisor: u64): f64 {
  const bits = reinterpret<u64>(<f64>dividend / <f64>divisor);
  const exponent = <i32>(bits >> 52) - 1075;
  let mantissa = (bits & (HIDDEN_BIT - 1)) | HIDDEN_BIT;
  if (exponent > 0) divisor <<= <u64>exponent;
  else dividend = exponent > -64 ? dividend << (<u64>-exponent) : 0;
  const unit = <i64>divisor;
  let twiceRemainder = (<i64>(dividend - mantissa * divisor)) << 1;
  for (; twiceRemainder > unit; twiceRemainder -= unit << 1) mantissa++;
  for (; twiceRemainder < -unit; twiceRemainder += unit << 1) mantissa--;
  if (mantissa & 1 && abs(twiceRemainder) === unit) mantissa += twiceRemainder > 0 ? 1 : -1;
  return mantissa > HIDDEN_BIT && mantissa < HIDDEN_BIT << 1 ? <f64>mantissa * powerOfTwo(exponent) : NaN;
}

/** The float that is nearest to digits * 10^exponent, or NaN if the engine must find it. */
function scale(digits: u64, exponent: i32): f64 {
  if (!digits) return 0;
  if (abs(exponent) > 25) return NaN;
  const five = powerOfFive(abs(exponent));
  // Where both operands are exact, so is the rounding of one operation.
  if (digits <= HIDDEN_BIT << 1 && abs(exponent) <= 22) {
    const exact = <f64>(<i64>digits);
    return (exponent < 0 ? exact / <f64>(<i64>five) : exact * <f64>(<i64>five)) * powerOfTwo(exponent);
  }
  return exponent > 0 ? NaN : divide(digits, five) * powerOfTwo(exponent);
}

/** The word for the number at `start`, or 0 if the window ends before it is known to. */
function tryNumber(start: i32): i32 {
  const isNegative = get8(start) === MINUS;
  let at = start + <i32>isNegative;
  let digits: u64 = 0;
  let exponent = 0;
  /** Where the latest run of digits began. None may be empty. */
  let run = at;
  if (get8(at) === ZERO) at++;
  else for (; isDigit(get8(at)); at++) digits = digits * 10 + <u64>(get8(at) - ZERO);
  let count = get8(run) === ZERO ? 0 : at - run;
  if (at > run && get8(at) === POINT) {
    run = ++at;
    if (!count) while (get8(at) === ZERO) at++;
    count -= at;
    for (; isDigit(get8(at)); at++) digits = digits * 10 + <u64>(get8(at) - ZERO);
    count += at;
    exponent = run - at;
  }
  if (at > run && (get8(at) | 0x20) === LETTER_E) {
    const sign = get8(++at);
    if (sign === MINUS || sign === PLUS) at++;
    let written = 0;
    for (run = at; isDigit(get8(at)); at++) written = written * 10 + get8(at) - ZERO;
    // A longer exponent may have overflowed.
    if (at - run > 4) count = MOST_DIGITS + 1;
    exponent += sign === MINUS ? -written : written;
  }
  if (at === end && !isLast) return 0;
  if (at === run) fail(WANTS_DIGIT, at);
  endToken(at);
  if (count < 10 && !exponent && !isNegative) return ((<i32>digits) << 1) | 1;
  const size = count > MOST_DIGITS ? NaN : scale(digits, exponent);
  return addNumber(size >= 0 ? (isNegative ? -size : size) : toNumber(start, at - start));
}

export function readNumber(at: i32): i32 {
  while (true) {
    const word = tryNumber(at);
    if (word) return word;
    at = readMore(at);
  }
}
