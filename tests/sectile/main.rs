//! The product as its users meet it. One binary, since each takes long to link.

mod animation;
mod carving;
mod chainmail;
mod command_line;
mod contact;
mod curves;
mod cutting;
mod elasticity;
mod falling;
mod fem;
mod haptics;
mod inputs;
mod inside;
mod joining;
mod matching;
mod matching_cuts;
mod pictures;
mod random;
mod repeatability;
mod sheets;
mod shells;
mod springs;
mod springs_contact;
mod support;
mod surfaces;
mod tearing;
