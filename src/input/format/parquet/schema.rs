//! What a column is called, what it holds, and how its pages spell that.

use parquet::basic::{ConvertedType, LogicalType, Repetition, TimeUnit, Type};
use parquet::schema::types::{ColumnDescriptor, SchemaDescriptor};

use crate::input::batch::Kind;
use crate::input::table::{Clock, Column, Declared};

#[derive(Clone, Copy)]
pub struct Layout {
    pub physical: Type,
    /// The bytes of a value, or zero if they vary.
    pub width: usize,
    pub kind: Kind,
    pub is_list: bool,
    /// The definition level of a slot that has a value, and the least of one that is an element of a list.
    pub value_level: u64,
    pub element_level: u64,
}

/// A column has no layout if its values cannot be decoded.
pub fn describe(schema: &SchemaDescriptor, index: usize) -> (Column, Option<Layout>) {
    let leaf = schema.column(index);
    let (declared, kind) = meaning(&leaf);
    let mut column = Column::new(name(schema, index), declared);
    column.clock = clock(&leaf);
    let kind = kind.or(column.clock.and(Some(Kind::Signed)));
    column.is_list = leaf.max_rep_level() == 1;
    let width = match leaf.physical_type() {
        Type::BOOLEAN | Type::BYTE_ARRAY => 0,
        Type::INT32 | Type::FLOAT => 4,
        Type::INT64 | Type::DOUBLE => 8,
        Type::INT96 => 12,
        Type::FIXED_LEN_BYTE_ARRAY => leaf.type_length().max(0) as usize,
    };
    let layout = kind.map(|kind| Layout {
        physical: leaf.physical_type(),
        width,
        kind,
        is_list: column.is_list,
        value_level: leaf.max_def_level().unsigned_abs().into(),
        element_level: if column.is_list { leaf.repeated_ancestor_def_level().unsigned_abs().into() } else { 0 },
    });
    (column, layout)
}

/// The path with dots, without the levels that only wrap a list, as `list.element` does.
fn name(schema: &SchemaDescriptor, index: usize) -> String {
    let leaf = schema.column(index);
    let (mut node, mut wrappers) = (schema.get_column_root(index), 0);
    let mut parts = vec![node.name()];
    for part in leaf.path().parts().iter().skip(1) {
        let children = if node.is_group() { node.get_fields() } else { &[] };
        let Some(child) = children.iter().find(|child| child.name() == part) else { break };
        let (outer, inner) = (node.get_basic_info(), child.get_basic_info());
        let is_list =
            outer.converted_type() == ConvertedType::LIST || outer.logical_type_ref() == Some(&LogicalType::List);
        if is_list && inner.has_repetition() && inner.repetition() == Repetition::REPEATED {
            wrappers = 1 + usize::from(child.is_group() && child.get_fields().len() == 1);
        }
        match wrappers {
            0 => parts.push(part),
            _ => wrappers -= 1,
        }
        node = child;
    }
    parts.join(".")
}

fn clock(leaf: &ColumnDescriptor) -> Option<Clock> {
    let ticks = |digits, is_utc| Some(Clock::Ticks { digits, is_utc });
    match (leaf.physical_type(), leaf.logical_type_ref(), leaf.converted_type()) {
        _ if leaf.max_rep_level() > 0 => None,
        (Type::INT32, Some(LogicalType::Date), _) | (Type::INT32, _, ConvertedType::DATE) => Some(Clock::Days),
        (Type::INT64, Some(LogicalType::Timestamp(stamp)), _) => match stamp.unit {
            TimeUnit::MILLIS => ticks(3, stamp.is_adjusted_to_u_t_c),
            TimeUnit::MICROS => ticks(6, stamp.is_adjusted_to_u_t_c),
            TimeUnit::NANOS => ticks(9, stamp.is_adjusted_to_u_t_c),
        },
        (Type::INT64, _, ConvertedType::TIMESTAMP_MILLIS) => ticks(3, true),
        (Type::INT64, _, ConvertedType::TIMESTAMP_MICROS) => ticks(6, true),
        _ => None,
    }
}

fn meaning(leaf: &ColumnDescriptor) -> (Declared, Option<Kind>) {
    use ConvertedType::{
        DATE, DECIMAL, INTERVAL, NONE, TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS, UINT_8, UINT_16,
        UINT_32, UINT_64,
    };
    let physical = leaf.physical_type();
    let is_integer = matches!(physical, Type::INT32 | Type::INT64);
    let (declared, kind) = match (physical, leaf.logical_type_ref(), leaf.converted_type()) {
        _ if leaf.max_rep_level() > 1 => return (Declared::Other("lists of lists"), None),
        (Type::INT96, ..)
        | (_, Some(LogicalType::Timestamp(_) | LogicalType::Date | LogicalType::Time(_)), _)
        | (.., DATE | INTERVAL | TIME_MILLIS | TIME_MICROS | TIMESTAMP_MILLIS | TIMESTAMP_MICROS) => {
            return (Declared::Time, None);
        }
        (_, Some(LogicalType::Float16), _) => return (Declared::Other("half-precision numbers"), None),
        (Type::BOOLEAN, ..) => (Declared::Boolean, Kind::Boolean),
        (Type::FLOAT, ..) => (Declared::Single, Kind::Single),
        (Type::DOUBLE, ..) => (Declared::Float, Kind::Double),
        (_, Some(LogicalType::Decimal(_)), _) | (.., DECIMAL) => {
            let scale = leaf.type_scale();
            let declared = if scale == 0 { Declared::Integer } else { Declared::Float };
            (declared, if is_integer { Kind::Decimal { scale } } else { Kind::WideDecimal { scale } })
        }
        (_, Some(LogicalType::Integer(integer)), _) if is_integer && !integer.is_signed => {
            (Declared::Integer, Kind::Unsigned)
        }
        (.., UINT_8 | UINT_16 | UINT_32 | UINT_64) if is_integer => (Declared::Integer, Kind::Unsigned),
        _ if is_integer => (Declared::Integer, Kind::Signed),
        (_, Some(LogicalType::Uuid), _) => (Declared::Text, Kind::Uuid),
        (_, None, NONE) => (Declared::Binary, Kind::Binary),
        _ => (Declared::Text, Kind::Text),
    };
    (declared, Some(kind))
}
