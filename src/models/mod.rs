//! The deformation models. A model knows nothing of files, windows or other models.

pub(crate) mod chainmail;
