//! Fence and semaphore payloads, waits with deadlines, and the clock.
