// Times the exact MAP turbo decoder of IT++ on the frames that turbo_kernel.py wrote.
// Usage: turbo_itpp K ITERATIONS LLRS.f32 DECISIONS.u8
#include <itpp/itcomm.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <vector>

int main(int argc, char **argv) {
  if (argc != 5) {
    std::fprintf(stderr, "usage: %s K ITERATIONS LLRS.f32 DECISIONS.u8\n", argv[0]);
    return 2;
  }
  const int k = std::atoi(argv[1]), iterations = std::atoi(argv[2]), n = 3 * k + 12;
  itpp::ivec generators(2);
  generators(0) = 013;
  generators(1) = 015;
  itpp::Turbo_Codec codec;
  codec.set_parameters(generators, generators, 4, itpp::wcdma_turbo_interleaver_sequence(k),
                       iterations, "MAP", 1.0, /* adaptive_stop */ false);
  codec.set_scaling_factor(1.0);  // the input is LLRs already

  std::ifstream input(argv[3], std::ios::binary);
  std::ofstream output(argv[4], std::ios::binary);
  std::vector<float> frame(n);
  itpp::vec llrs(n);
  itpp::bvec decided;
  std::vector<double> seconds;
  while (input.read(reinterpret_cast<char *>(frame.data()), n * sizeof(float))) {
    std::copy(frame.begin(), frame.end(), llrs._data());
    const std::clock_t start = std::clock();
    codec.decode(llrs, decided);
    seconds.push_back(double(std::clock() - start) / CLOCKS_PER_SEC);
    for (int i = 0; i < k; i++) output.put(decided(i).value());
  }
  if (seconds.empty()) {
    std::fprintf(stderr, "%s holds no frame of %d LLRs\n", argv[3], n);
    return 1;
  }
  std::printf("{\"seconds_per_frame\": %g}\n", *std::min_element(seconds.begin(), seconds.end()));
}
