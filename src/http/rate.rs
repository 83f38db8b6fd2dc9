//! The rate limit: a principal may send a minute's requests at once, and earns them back evenly.

use std::{
    collections::HashMap,
    num::NonZeroU32,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use crate::call::Principal;

const MINUTE: Duration = Duration::from_secs(60);

pub(super) struct Rates {
    per_minute: NonZeroU32,
    /// When each principal will have earned back all that it has used. Only the operator can add principals.
    restored_at: Mutex<HashMap<Principal, Instant>>,
}

impl Rates {
    pub fn new(per_minute: NonZeroU32) -> Self {
        Self { per_minute, restored_at: Mutex::default() }
    }

    pub fn per_minute(&self) -> NonZeroU32 {
        self.per_minute
    }

    /// Counts a request, or else says how long until one is allowed. A refused one does not count.
    pub fn take(&self, principal: &Principal, now: Instant) -> Result<(), Duration> {
        let mut all = self.restored_at.lock();
        let restored_at = all.entry(principal.clone()).or_insert(now);
        let used = restored_at.saturating_duration_since(now) + MINUTE / self.per_minute.get();
        if used > MINUTE {
            return Err(used - MINUTE);
        }
        *restored_at = now + used;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_is_earned_back_evenly_and_by_each_principal_alone() {
        let (rates, start) = (Rates::new(NonZeroU32::new(3).unwrap()), Instant::now());
        let take = |name: &str, second: u64| {
            rates.take(&Principal::new(name), start + Duration::from_secs(second)).map_err(|wait| wait.as_secs())
        };
        assert_eq!([0, 0, 0, 0, 15].map(|second| take("a", second)), [Ok(()), Ok(()), Ok(()), Err(20), Err(5)]);
        assert_eq!(take("b", 15), Ok(()));
        assert_eq!([20, 20].map(|second| take("a", second)), [Ok(()), Err(20)]);
        assert_eq!([900; 4].map(|second| take("a", second)), [Ok(()), Ok(()), Ok(()), Err(20)]);
    }
}
