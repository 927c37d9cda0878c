//! Runs the Rust samples of the README and the manual as doctests.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    formats: "docs/formats.md",
    losses: "docs/losses.md",
    method: "docs/method.md",
    operations: "docs/operations.md",
    semirings: "docs/semirings.md",
}
