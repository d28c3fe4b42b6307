//! Object names and messengers (VK_EXT_debug_utils).
