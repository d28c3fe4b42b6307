//! The extensions and features of queues, synchronisation, presentation and debugging.

use super::{Extension, FeatureStruct};
use crate::instance::Instance;

pub(super) const INSTANCE_EXTENSIONS: &[Extension] = &[];

pub(super) const DEVICE_EXTENSIONS: &[Extension] = &[];

/// Feature structures of the extensions above.
pub(super) const FEATURE_STRUCTS: &[FeatureStruct] = &[];

/// The offered features, by ash's field names. Those of core structures count too.
pub(super) const FEATURES: &[&str] = &[];

/// Whether the instance extension `name` is kept from applications.
pub(super) fn hides_from_instance(_name: &str) -> bool {
    false
}

/// Whether the device extension or feature `name` is kept from the applications of `instance`.
pub(super) fn hides_from_device(_instance: &Instance, _name: &str) -> bool {
    false
}
