// Streams, containers, std::filesystem, and exceptions, one of them thrown by a SIGFPE handler.
#include <cfenv>
#include <cmath>
#include <complex>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <map>

static volatile long double zero = 0;
static thread_local long double scale = std::sqrt(2.0L);

[[gnu::noinline]] static long double reciprocal(long double x) { return 1 / x + scale; }

int main() {
    std::map<std::string, std::complex<long double>> values;
    long double real, imaginary;
    std::cin >> real >> imaginary;
    values["quotient"] = std::complex(scale, real) / std::complex(imaginary, scale);
    std::filesystem::create_directories("results/first");
    std::ofstream("results/first/value") << std::hexfloat << values["quotient"];
    std::filesystem::copy("results", "copy", std::filesystem::copy_options::recursive);
    std::cout << std::ifstream("copy/first/value").rdbuf() << '\n';
    std::cout << std::filesystem::remove_all("results") << '\n';
    try {
        std::cout << values.at("missing");
    } catch (const std::out_of_range &error) {
        std::cout << error.what() << '\n';
    }

    std::signal(SIGFPE, [](int) { throw std::domain_error("trapped"); });
    feenableexcept(FE_DIVBYZERO);
    try {
        std::cout << reciprocal(zero);
    } catch (const std::domain_error &error) {
        std::cout << error.what() << std::setprecision(21) << ' ' << reciprocal(3) << std::endl;
    }
    throw std::runtime_error("never caught");
}
