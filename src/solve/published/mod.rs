//! Published first-order methods, one a file, and the parts that they share.

mod prox;
