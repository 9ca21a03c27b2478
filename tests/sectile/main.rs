//! The product as its users meet it. One binary, since each takes long to link.

mod animation;
mod chainmail;
mod command_line;
mod contact;
mod cutting;
mod elasticity;
mod falling;
mod fem;
mod haptics;
mod inputs;
mod pictures;
mod repeatability;
mod support;
mod surfaces;
