//! File formats. Bytes become checked types here.
