//! The C interface. Its doc comments become `radapt.h`, whose first lines say what callers promise of their pointers.

mod arguments;
mod codes;
mod session;

mod annotate;
mod fields;
mod mesh;
mod read_back;
mod run;
mod solution;

#[cfg(test)]
mod tests {
    use std::path::Path;

    #[test]
    fn the_header_is_that_of_the_source() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
        let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
        let builder = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
        let (mut generated, file) = (Vec::new(), folder.join("radapt.h"));
        builder.generate().unwrap().write(&mut generated);
        if std::env::var_os("RADAPT_WRITE_HEADER").is_some() {
            std::fs::write(&file, &generated).unwrap();
        }
        assert!(std::fs::read(file).unwrap() == generated, "run this test with RADAPT_WRITE_HEADER=1");
    }
}
