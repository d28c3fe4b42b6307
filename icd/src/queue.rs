//! Queues and submission.
