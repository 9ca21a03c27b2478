//! Pictures as PNG.

use std::io::{self, Write};

/// `rgb` holds three sRGB bytes for each pixel, from the top row down.
pub(crate) fn write(out: &mut dyn Write, width: u32, height: u32, rgb: &[u8]) -> io::Result<()> {
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_source_srgb(png::SrgbRenderingIntent::Perceptual);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgb)?;
    Ok(writer.finish()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_picture_reads_back() {
        let rgb: Vec<u8> = (0..18).collect();
        let mut out = Vec::new();
        write(&mut out, 3, 2, &rgb).unwrap();
        let mut pixels = [0; 18];
        let frame =
            png::Decoder::new(io::Cursor::new(out)).read_info().unwrap().next_frame(&mut pixels).unwrap();
        assert_eq!((frame.width, frame.height, &pixels[..]), (3, 2, &rgb[..]));
        assert!(write(&mut io::sink(), 3, 3, &rgb).is_err());
    }
}
