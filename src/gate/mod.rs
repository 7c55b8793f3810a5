//! Running passes under validation.
