//! Statements that compile only while a type has a certain shape.

use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};

pub trait ThreadSafe: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> ThreadSafe for T {}

/// All the traits that the compiler implements unasked, and that a private field can take away.
pub trait AllAuto: ThreadSafe + UnwindSafe + RefUnwindSafe {}
impl<T: ThreadSafe + UnwindSafe + RefUnwindSafe> AllAuto for T {}

/// Unlike a reference, this is not coerced to another type.
pub fn type_of<T>(_: &T) -> PhantomData<T> {
    PhantomData
}

/// `implements!(Type: Trait, Other)`
macro_rules! implements {
    ($type:ty: $($bound:path),+) => {
        $({
            fn check<T: $bound + ?Sized>() {}
            check::<$type>();
        })+
    };
}

/// `fields!(Type { name: Type, .. })`. Without `..`, a caller can also build one, so it may gain no
/// field.
macro_rules! fields {
    ($type:ty { $($name:ident: $field:ty),+ $(,)? }) => {
        fields!($type { $($name: $field,)+ .. });
        let _ = |$($name),+| {
            type Subject<T> = T;
            Subject::<$type> { $($name),+ }
        };
    };
    ($type:ty { $($name:ident: $field:ty,)+ .. }) => {
        let _ = |value: $type| {
            $(
                let found = type_of(&value.$name);
                let _: std::marker::PhantomData<$field> = found;
            )+
        };
    };
}

/// `variants!(Type { Unit, Tuple(Type), Named { name: Type }, .. })`. Without `..`, a caller can
/// also match them all, so it may gain no variant.
macro_rules! variants {
    ($type:ty { $($name:ident $(($($item:ty),+))? $({ $($named:tt)+ })?),+ $(,)? }) => {
        variants!($type { $($name $(($($item),+))? $({ $($named)+ })?,)+ .. });
        let _ = |value: $type| {
            type Subject<T> = T;
            match value {
                $(Subject::<$type>::$name { .. } => {})+
            }
        };
    };
    ($type:ty { $($name:ident $(($($item:ty),+))? $({ $($named:tt)+ })?,)+ .. }) => {
        $(variants!(@one $type, $name $(($($item),+))? $({ $($named)+ })?);)+
    };
    (@one $type:ty, $name:ident) => {
        let _ = |value: $type| matches!(value, <$type>::$name);
    };
    (@one $type:ty, $name:ident($($item:ty),+)) => {
        let _: fn($($item),+) -> $type = <$type>::$name;
    };
    (@one $type:ty, $name:ident { $($field:ident: $item:ty),+ }) => {
        let _ = |$($field: $item),+| {
            type Subject<T> = T;
            Subject::<$type>::$name { $($field),+ }
        };
    };
}

pub(crate) use {fields, implements, variants};
