//! Decodes 8-bit grey or YUV video: `cargo run --release --example to_y4m < in.pcv > out.y4m`.

use std::io::{Read, Write, stdin, stdout};

use pycodec_stream::container::{Family, Reader};
use pycodec_stream::{Event, Frame, FrameReader, Planes, Scheduler};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut frames = FrameReader::new(Reader::default(), Scheduler::with_threads(0).into());
    let (mut output, mut bytes, mut first) = (stdout().lock(), vec![0; 1 << 16], None);
    loop {
        let Frame { packet, samples } = match frames.poll()? {
            Event::Item(frame) => frame,
            Event::Needs { .. } => {
                let count = stdin().read(&mut bytes)?;
                frames.reader.feed(&bytes[..count]);
                continue;
            }
            Event::Damage(damage) => return Err(damage.error.into()),
            Event::End => return Ok(output.flush()?),
        };
        let (info, is_alike) = (packet.info, *first.get_or_insert(samples.layout) == samples.layout);
        let (colours, planes) = match (info.format.family, info.format.chroma_shift, samples.planes) {
            _ if info.format.alpha || !is_alike => return Err("Y4M has no alpha, and one size".into()),
            (Family::Gray, _, Planes::Narrow(planes)) => ("mono", planes),
            (Family::Yuv, (1, 1), Planes::Narrow(planes)) => ("420", planes),
            (Family::Yuv, (1, 0), Planes::Narrow(planes)) => ("422", planes),
            (Family::Yuv, (0, 0), Planes::Narrow(planes)) => ("444", planes),
            _ => return Err(format!("this example cannot write {:?}", info.format).into()),
        };
        if packet.header.number == 0 {
            let (frames, seconds) = info.rate.into_raw();
            writeln!(output, "YUV4MPEG2 W{} H{} F{frames}:{seconds} C{colours}", info.width, info.height)?;
        }
        writeln!(output, "FRAME")?;
        planes.iter().try_for_each(|plane| output.write_all(plane))?;
    }
}
