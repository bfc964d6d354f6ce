//! The limits that Linux sets: the process's own, its control groups', and the machine's memory.

use std::path::Path;

/// The bytes that one limit leaves.
pub struct Bound {
    pub left: usize,
    pub cause: &'static str,
    /// Whether it counts memory that is only reserved.
    pub is_address_space: bool,
}

type Read<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Every limit. One that cannot be read is left out.
pub fn bounds(read: Read) -> Vec<Bound> {
    let [limits, status, machine, groups] = ["self/limits", "self/status", "meminfo", "self/cgroup"]
        .map(|name| read(&Path::new("/proc").join(name)).unwrap_or_default());
    let kilobytes = |text: &str, key: &str| number(text, key).map(|count| count.saturating_mul(1024));
    let exact = |left: usize, cause| Bound { left, cause, is_address_space: false };
    let own = |(limit, used, cause)| {
        let (limit, used) = (number(&limits, limit)?, kilobytes(&status, used)?);
        Some(Bound { left: limit.saturating_sub(used), cause, is_address_space: true })
    };
    let rlimits = [("Max address space", "VmSize:", "`ulimit -v`"), ("Max data size", "VmData:", "`ulimit -d`")];
    let mut bounds: Vec<Bound> = rlimits.into_iter().filter_map(own).collect();
    let swap = kilobytes(&machine, "SwapFree:").unwrap_or(0);
    bounds.extend(kilobytes(&machine, "MemAvailable:").map(|free| exact(free.saturating_add(swap), "the machine")));
    let tightest = groups.lines().filter_map(|line| group(line, read)).min();
    bounds.extend(tightest.map(|left| exact(left, "the container's limit")));
    bounds
}

/// The lesser of the limits on the process's address space, whatever is in use.
pub fn address_space(read: Read) -> Option<usize> {
    let limits = read(Path::new("/proc/self/limits"))?;
    ["Max address space", "Max data size"].into_iter().filter_map(|key| number(&limits, key)).min()
}

/// The bytes of the processor's third cache.
pub fn last_cache(read: Read) -> Option<usize> {
    let size = read(Path::new("/sys/devices/system/cpu/cpu0/cache/index3/size"))?;
    Some(size.trim().strip_suffix('K')?.parse::<usize>().ok()? << 10)
}

/// The least that a control group or one above it leaves. Cached files make way, so they do not count.
fn group(line: &str, read: Read) -> Option<usize> {
    let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
    let (root, [limit, used], cached) = match controllers {
        "" => ("/sys/fs/cgroup", ["memory.max", "memory.current"], ["inactive_file ", "active_file "]),
        _ if controllers.split(',').any(|name| name == "memory") => (
            "/sys/fs/cgroup/memory",
            ["memory.limit_in_bytes", "memory.usage_in_bytes"],
            ["total_inactive_file ", "total_active_file "],
        ),
        _ => return None,
    };
    let left = |folder: &Path| {
        let file = |name: &str| read(&Path::new(root).join(folder).join(name));
        let (limit, used) = (number(&file(limit)?, "")?, number(&file(used)?, "")?);
        let counts = file("memory.stat").unwrap_or_default();
        let cached: usize = cached.iter().filter_map(|key| number(&counts, key)).sum();
        Some(limit.saturating_sub(used.saturating_sub(cached)))
    };
    Path::new(path).ancestors().filter_map(left).min()
}

/// The number after the key that starts a line.
fn number(text: &str, key: &str) -> Option<usize> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(files: &[(&str, &str)]) -> Vec<usize> {
        let read = |path: &Path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned());
        bounds(&read).into_iter().map(|bound| bound.left).collect()
    }

    #[test]
    fn each_limit_is_read_less_what_is_in_use() {
        assert!(found(&[]).is_empty());
        let files = [
            ("/proc/meminfo", "MemTotal: 900 kB\nMemAvailable:  90 kB\nSwapFree: 10 kB\n"),
            ("/proc/self/limits", "Max data size  unlimited unlimited bytes\nMax address space  10240 20480 bytes\n"),
            ("/proc/self/status", "VmSize:\t 8 kB\nRssAnon:\t 1 kB\nVmData:\t 4 kB\n"),
            ("/proc/self/cgroup", "0::/jobs/one\n"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max\n"),
            ("/sys/fs/cgroup/jobs/one/memory.current", "100\n"),
            ("/sys/fs/cgroup/jobs/memory.max", "5000\n"),
            ("/sys/fs/cgroup/jobs/memory.current", "3000\n"),
            ("/sys/fs/cgroup/jobs/memory.stat", "anon 2500\ninactive_file 400\nactive_file 100\n"),
        ];
        assert_eq!(found(&files), [2048, 102_400, 2500]);
    }

    #[test]
    fn a_container_sees_its_own_group_at_the_root() {
        let files = [
            ("/proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/abc\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n"),
            ("/sys/fs/cgroup/memory/memory.usage_in_bytes", "300\n"),
        ];
        assert_eq!(found(&files), [400]);
    }
}
