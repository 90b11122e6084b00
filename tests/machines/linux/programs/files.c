/* Files, folders, links, descriptors and devices, in an empty working folder. */
#include "report.h"
#include <dirent.h>
#include <poll.h>
#include <sys/select.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/uio.h>

static char text[4096];
static struct stat status;

static void show_file(const char *name) {
    int file = open(name, O_RDONLY);
    printf("%s holds [%.*s]\n", name, (int)read(file, text, sizeof text), text);
    close(file);
}

static void contents(void) {
    int file = SHOW(open("a", O_RDWR | O_CREAT | O_EXCL | O_LARGEFILE, 0640));
    SHOW(open("a", O_RDWR | O_CREAT | O_EXCL, 0640));
    SHOW(writev(file, (struct iovec[]){{"hello ", 6}, {"", 0}, {"world", 5}}, 3));
    SHOW(lseek(file, -5, SEEK_CUR));
    SHOW(readv(file, (struct iovec[]){{text, 2}, {text + 2, 99}}, 2));
    SHOW(lseek(file, -1, SEEK_SET));
    SHOW(pwrite(file, "W", 1, 6) + pread(file, text, 99, 3));
    SHOW(syscall(SYS_write, file, 8, 1));
    SHOW(lseek64(file, 1LL << 33, SEEK_SET) >> 30);
    SHOW(pread(file, (void *)contents, 1, 0));
    SHOW(ftruncate(file, 9) + fsync(file) + fchmod(file, 0600));
    SHOW(futimens(file, (struct timespec[]){{5, 0}, {86400, 7}}));
    fstat(file, &status);
    printf("%o %ld %ld\n", status.st_mode, (long)status.st_size, (long)status.st_mtime);
    SHOW(dup2(file, 9) + fcntl(file, F_DUPFD_CLOEXEC, 9) + fcntl(10, F_GETFD) + close(file));
    SHOW(close(file));
    SHOW(fcntl(9, F_SETFL, O_APPEND) + write(10, "!", 1));
    SHOW(isatty(9));
    show_file("a");

    char *view = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, 9, 0);
    char *copy = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_PRIVATE, 9, 0);
    copy[1] = 'E';
    view[0] = 'J';
    SHOW(munmap(view, 8192));
    puts(copy);
    show_file("a");

    FILE *scratch = tmpfile();
    fputs("scratch", scratch);
    rewind(scratch);
    puts(fgets(text, sizeof text, scratch));
}

static void folders(void) {
    struct dirent **names;
    SHOW(mkdir("d", 0777) + link("a", "d/b") + symlink("../a", "d/c") + symlink("loop", "loop"));
    SHOW(rmdir("d"));
    SHOW(unlink("d"));
    SHOW(open("d", O_WRONLY));
    SHOW(open("a/", O_RDONLY));
    SHOW(open("", O_RDONLY));
    SHOW(open("loop", O_RDONLY));
    SHOW(open("d/c", O_RDONLY | O_NOFOLLOW));
    SHOW(access("missing", F_OK));
    SHOW(readlink("d/c", text, sizeof text));
    SHOW(lstat("d/c", &status) + S_ISLNK(status.st_mode));
    SHOW(stat("d/c", &status) + status.st_nlink);
    SHOW(renameat(open("d", O_DIRECTORY), "b", AT_FDCWD, "d/e"));
    for (int count = scandir("d", &names, NULL, alphasort), i = 0; i < count; i++)
        printf("%s %d\n", names[i]->d_name, names[i]->d_type);
    SHOW(chdir("d"));
    SHOW(rmdir("."));
    puts(strrchr(getcwd(text, sizeof text), '/'));
    puts(strrchr(realpath(strcat(text, "/c"), NULL), '/'));
    show_file("../d/c");
    SHOW(unlink("c") + truncate("e", 2) + chdir(".."));
}

static void moved_folders(void) {
    mkdir("old", 0777);
    int folder = open("old", O_RDONLY);
    SHOW(close(creat("old/x", 0644)) + fchdir(folder) + rename("../old", "../d/new"));
    SHOW(faccessat(folder, "x", R_OK, 0) + access("../new/x", R_OK));
    puts(strrchr(getcwd(text, sizeof text), '/'));
    SHOW(unlink("x") + rmdir("../new"));
    SHOW(getcwd(text, sizeof text) ? 0 : -1);
    SHOW(open("x", O_CREAT, 0644));
    SHOW(chdir("../.."));
}

static void slashes(void) {
    SHOW(symlink("d", "to_d") + symlink("nowhere", "dangling") + mkdir("made/", 0777));
    SHOW(open("new/", O_CREAT | O_WRONLY, 0644));
    SHOW(open("missing/../a", O_RDONLY));
    SHOW(open("a/../a", O_RDONLY));
    SHOW(rename("a", "new/"));
    SHOW(rename("made/", "renamed/"));
    SHOW(symlink("a", "new/"));
    SHOW(link("a", "new/"));
    SHOW(unlink("to_d/"));
    SHOW(rmdir("to_d/"));
    SHOW(mkdir("dangling", 0777));
    SHOW(mkdir(".", 0777));
    SHOW(lstat("to_d/", &status) + S_ISDIR(status.st_mode));
    SHOW(lutimes("dangling", (struct timeval[]){{1, 2}, {3, 4}}) + lstat("dangling", &status));
    printf("%ld %ld\n", (long)status.st_mtime, status.st_mtim.tv_nsec);
    SHOW(renameat2(AT_FDCWD, "a", AT_FDCWD, "dangling", RENAME_NOREPLACE));
    SHOW(close(creat("dangling", 0644)) + access("nowhere", F_OK));
}

static void mappings_and_calls_agree(void) {
    int file = open("mapped", O_RDWR | O_CREAT, 0644);
    char *view = mmap(NULL, 8192, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    SHOW(ftruncate(file, 3 * 4096));
    view[0] = 'Z';
    SHOW(read(open("mapped", O_RDONLY), text, 1) + text[0]);
    view[4097] = 'Y';
    SHOW(pwrite(file, "X", 1, 4096) + pwrite(file, "W", 1, 8192) + view[4096] + view[4097]);
    view[1] = 'V';
    view = mremap(view, 8192, 3 * 4096, MREMAP_MAYMOVE);
    SHOW(view[1] + view[8192]++ + munmap(view + 4096, 4096));

    char *copy = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE, file, 0);
    SHOW(copy[1]++ + close(file));
    view[2] = 'U';
    SHOW(madvise(copy, 4096, MADV_DONTNEED) + madvise(view, 4096, MADV_DONTNEED));
    SHOW(copy[1] + view[2]);
    SHOW(mprotect(mmap(NULL, 1, PROT_READ, MAP_SHARED, open("a", O_RDONLY), 0), 1, PROT_WRITE));
}

static void space_and_owners(void) {
    struct statvfs volume;
    struct statfs old;
    int file = open("room", O_RDWR | O_CREAT, 0600);
    SHOW(posix_fallocate(file, 100, 900) + posix_fallocate(file, 0, 10));
    SHOW(posix_fallocate(file, 0, 0));
    SHOW(posix_fallocate(open("room", O_RDONLY), 0, 1));
    SHOW(posix_fadvise(file, 0, 0, POSIX_FADV_SEQUENTIAL));
    SHOW(pwritev(file, (struct iovec[]){{"ab", 2}, {"cd", 2}}, 2, 996));
    SHOW(preadv(file, (struct iovec[]){{text + 2, 1}, {text, 2}}, 2, 997));
    printf("%.3s\n", text);
    SHOW(statvfs(".", &volume) + volume.f_namemax + volume.f_frsize);
    SHOW(fstatvfs(file, &volume) + volume.f_bsize + (volume.f_blocks >= volume.f_bavail));
    SHOW(syscall(SYS_statfs, ".", &old) ?: old.f_namelen + (old.f_blocks == volume.f_blocks));
    SHOW(statvfs("missing", &volume));
    SHOW(fchown(file, getuid(), -1) + chown("room", -1, -1) + lchown("loop", getuid(), -1));
    SHOW(syscall(SYS_chown, "room", -1, -1));
    SHOW(chown("missing", -1, -1));
    SHOW(syscall(SYS_utime, "room", (long[]){5, 77}) + fstat(file, &status));
    printf("%ld %ld\n", (long)status.st_size, (long)status.st_mtime);
}

static void devices(void) {
    int ends[2];
    fd_set set = {};
    SHOW(read(open("/dev/null", O_RDONLY), text, 9) + write(open("/dev/null", O_WRONLY), "x", 1));
    SHOW(read(open("/dev/zero", O_RDONLY), text, 9) + text[0]);
    SHOW(read(open("/dev/urandom", O_RDONLY), text, 9));
    SHOW(stat("/dev/null", &status) + S_ISCHR(status.st_mode));
    show_file("/dev/stdin");
    SHOW(pipe2(ends, O_NONBLOCK));
    SHOW(read(ends[0], text, 1));
    SHOW(read(ends[1], text, 1));
    SHOW(write(ends[1], "abc", 3));
    FD_SET(ends[0], &set);
    SHOW(select(ends[0] + 1, &set, NULL, NULL, NULL));
    struct timeval left = {.tv_sec = 100}, none_left = {.tv_usec = 2000};
    SHOW(select(ends[0] + 1, &set, NULL, NULL, &left));
    SHOW(left.tv_sec > 50);
    SHOW(select(0, NULL, NULL, NULL, &none_left));
    SHOW(none_left.tv_usec);
    SHOW(lseek(ends[0], 0, SEEK_SET));
    struct pollfd polled[] = {{ends[0], POLLIN}, {ends[1], POLLOUT}, {-1}, {99}};
    for (int step = 0; step < 3; step++) {
        SHOW(poll(polled, 4, 0));
        printf("%x %x %x\n", polled[0].revents, polled[1].revents, polled[3].revents);
        SHOW(step ? read(ends[0], text, 9) : close(ends[1]));
    }
    SHOW(syscall(1000));
}

int main(void) {
    contents();
    folders();
    moved_folders();
    slashes();
    mappings_and_calls_agree();
    space_and_owners();
    devices();
}
