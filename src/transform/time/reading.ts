import { DAY_MS } from '../../units.ts';

/** The value of a field that the text did not give. */
export const UNSET = -1;

const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_FROM_YEAR_0_TO_1970 = 719_528;

function isLeap(year: number): boolean {
  return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
}

/** `month` counts from 1; 13 gives the length of the year. */
function daysBeforeMonth(year: number, month: number): number {
  return DAYS_BEFORE_MONTH[month - 1]! + (month > 2 && isLeap(year) ? 1 : 0);
}

/** From 1970 to the start of a year that is not negative. */
function daysBeforeYear(year: number): number {
  const leapDays = ((year + 3) >> 2) - (((year + 99) / 100) | 0) + (((year + 399) / 400) | 0);
  return year * 365 + leapDays - DAYS_FROM_YEAR_0_TO_1970;
}

/** The fields found so far in one time. A parser has a single one, so a row allocates nothing. */
export class Reading {
  year = UNSET;
  month = UNSET;
  day = UNSET;
  yearDay = UNSET;
  hour = 0;
  minute = 0;
  second = 0;
  millisecond = 0;
  /** 0 before noon, 1 after. */
  halfDay = UNSET;
  hasOffset = false;
  /** East of UTC. */
  offsetSeconds = 0;
  /** An abbreviation, or the name of a zone. An offset beside it wins. */
  zoneName: string | undefined = undefined;

  clear(): void {
    this.year = this.month = this.day = this.yearDay = this.halfDay = UNSET;
    this.hour = this.minute = this.second = this.millisecond = this.offsetSeconds = 0;
    this.hasOffset = false;
    this.zoneName = undefined;
  }

  setOffset(seconds: number): void {
    this.hasOffset = true;
    this.offsetSeconds = seconds;
  }

  /** What the clock showed, as epoch milliseconds if it were in UTC; or why there is no such time. */
  wallMs(): number | string {
    const days = this.#days();
    if (typeof days === 'string') return days;
    const { minute, second, halfDay } = this;
    let { hour } = this;
    if (hour > 23) return `hour ${hour} is out of range`;
    if (minute > 59) return `minute ${minute} is out of range`;
    if (second > 59) return `second ${second} is out of range`;
    if (halfDay === 1 && hour < 12) hour += 12;
    else if (halfDay === 0 && hour === 12) hour = 0;
    return days * DAY_MS + ((hour * 60 + minute) * 60 + second) * 1000 + this.millisecond;
  }

  #days(): number | string {
    // A time of day alone falls on 1970-01-01. A date without a year falls in year 0, as in Go.
    if ((this.year & this.month & this.day & this.yearDay) === UNSET) return 0;
    const year = this.year === UNSET ? 0 : this.year;
    if (this.yearDay !== UNSET) return this.#daysByYearDay(year);
    const month = this.month === UNSET ? 1 : this.month;
    const day = this.day === UNSET ? 1 : this.day;
    if (month < 1 || month > 12) return `month ${month} is out of range`;
    const before = daysBeforeMonth(year, month);
    if (day < 1 || (day > 28 && before + day > daysBeforeMonth(year, month + 1))) {
      return `day ${day} is out of range for month ${month}`;
    }
    return daysBeforeYear(year) + before + day - 1;
  }

  #daysByYearDay(year: number): number | string {
    const { yearDay } = this;
    if (yearDay < 1 || yearDay > daysBeforeMonth(year, 13)) {
      return `day ${yearDay} of the year is out of range`;
    }
    let month = 1;
    while (yearDay > daysBeforeMonth(year, month + 1)) month++;
    const day = yearDay - daysBeforeMonth(year, month);
    if (
      (this.month !== UNSET && this.month !== month) ||
      (this.day !== UNSET && this.day !== day)
    ) {
      return `day ${yearDay} of the year does not match the month and day`;
    }
    return daysBeforeYear(year) + yearDay - 1;
  }
}
