//! The integers of a Parquet file that are dates, times, durations or periods, spelt as pandas prints them.

use base64::Engine;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;
use polars_arrow_format::ipc::planus::ReadAsRoot;
use polars_arrow_format::ipc::{self as arrow, MessageHeader};
use serde_json::Value;

use crate::diagnostic::Diagnostic;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

/// What a column counts. The numbers are the nanoseconds of one tick.
pub enum Clock {
    Moment(i128, Option<TimeZone>),
    TimeOfDay(i128),
    Duration(i128),
    /// pandas' name of the frequency.
    Period(String),
}

/// The fields of the Arrow schema that pandas and Polars save, since Parquet's own has no zones and no durations.
pub fn arrow_fields(saved: &str) -> Option<Vec<arrow::Field>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(saved).ok()?;
    let message = arrow::Message::try_from(arrow::MessageRef::read_as_root(bytes.get(8..)?).ok()?).ok()?;
    if let MessageHeader::Schema(schema) = message.header? { schema.fields } else { None }
}

impl Clock {
    /// The clock of a column, from its own type, its Arrow type and what pandas noted of it.
    pub fn of(
        column: &ColumnDescriptor,
        arrow: Option<&arrow::Type>,
        pandas: &Value,
    ) -> Result<Option<Clock>, Diagnostic> {
        let tick = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => SECOND / 1_000,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        let zone = if let Some(arrow::Type::Timestamp(stamp)) = arrow { stamp.timezone.as_deref() } else { None };
        let zone = zone.or(pandas["metadata"]["timezone"].as_str()).map(|name| {
            jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name).map_err(|_| {
                Diagnostic::error(format!("the time zone {name:?} is not known")).help("convert the times to UTC")
            })
        });
        let period = pandas["numpy_type"].as_str().and_then(|name| name.strip_prefix("period[")?.strip_suffix(']'));
        let moment = |tick| Ok::<_, Diagnostic>(Clock::Moment(tick, zone.clone().transpose()?));
        Ok(Some(match (column.logical_type_ref(), column.converted_type(), arrow) {
            (Some(LogicalType::Timestamp(stamp)), ..) => moment(tick(&stamp.unit))?,
            (Some(LogicalType::Time(time)), ..) => Clock::TimeOfDay(tick(&time.unit)),
            (_, ConvertedType::DATE, _) => Clock::Moment(DAY, None),
            (_, ConvertedType::TIMESTAMP_MILLIS, _) => moment(tick(&TimeUnit::MILLIS))?,
            (_, ConvertedType::TIMESTAMP_MICROS, _) => moment(tick(&TimeUnit::MICROS))?,
            (_, ConvertedType::TIME_MILLIS, _) => Clock::TimeOfDay(tick(&TimeUnit::MILLIS)),
            (_, ConvertedType::TIME_MICROS, _) => Clock::TimeOfDay(tick(&TimeUnit::MICROS)),
            (.., Some(arrow::Type::Duration(duration))) => Clock::Duration(SECOND / 1000i128.pow(duration.unit as u32)),
            _ if column.physical_type() == Type::INT96 => moment(tick(&TimeUnit::MICROS))?,
            _ => return Ok(period.map(|name| Clock::Period(name.trim_start_matches(char::is_numeric).to_owned()))),
        }))
    }

    /// `None` for a time that has no spelling.
    pub fn spell(&self, ticks: i64) -> Option<String> {
        let ticks = i128::from(ticks);
        Some(match self {
            Clock::Moment(tick, zone) => {
                let moment = at(ticks * tick)?.to_zoned_datetime(zone.clone().unwrap_or(TimeZone::UTC));
                let (date, time) = (moment.date(), moment.time().duration_since(jiff::civil::Time::MIN).as_nanos());
                match zone {
                    Some(_) => format!("{date} {}{}", time_of_day(time), moment.strftime("%:z")),
                    None if time == 0 => date.to_string(),
                    None => format!("{date} {}", time_of_day(time)),
                }
            }
            Clock::TimeOfDay(tick) => time_of_day(ticks * tick),
            Clock::Duration(tick) => {
                format!("{} days {}", (ticks * tick).div_euclid(DAY), time_of_day((ticks * tick).rem_euclid(DAY)))
            }
            Clock::Period(frequency) => {
                let (unit, anchor) = frequency.split_once('-').unwrap_or((frequency, ""));
                let shown = |time: i128, form: &str| Some(at(time)?.strftime(form).to_string());
                match unit {
                    "Y" | "A" => (1970 + ticks).to_string(),
                    "Q" => format!("{}Q{}", 1970 + ticks.div_euclid(4), ticks.rem_euclid(4) + 1),
                    "M" => format!("{}-{:02}", 1970 + ticks.div_euclid(12), ticks.rem_euclid(12) + 1),
                    "W" => {
                        let weekday =
                            ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"].iter().position(|day| *day == anchor)?;
                        let last = 7 * ticks + weekday as i128 - 4;
                        format!("{}/{}", shown((last - 6) * DAY, "%F")?, shown(last * DAY, "%F")?)
                    }
                    "D" => shown(ticks * DAY, "%F")?,
                    "h" | "H" => shown(ticks * 3600 * SECOND, "%F %R")?,
                    "min" | "T" => shown(ticks * 60 * SECOND, "%F %R")?,
                    "s" | "S" => shown(ticks * SECOND, "%F %T")?,
                    _ => return None,
                }
            }
        })
    }
}

/// The moment so many nanoseconds into 1970.
fn at(time: i128) -> Option<Timestamp> {
    let seconds = i64::try_from(time / SECOND).ok()?;
    Timestamp::from_duration(SignedDuration::new(seconds, (time % SECOND) as i32)).ok()
}

fn time_of_day(time: i128) -> String {
    let (seconds, fraction) = (time / SECOND, time % SECOND);
    let whole = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    match fraction {
        0 => whole,
        _ if fraction % 1000 == 0 => format!("{whole}.{:06}", fraction / 1000),
        _ => format!("{whole}.{fraction:09}"),
    }
}
