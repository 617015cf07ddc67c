// The course of every search: a method proposes, and fresh evaluations decide.
#pragma once

#include "driver/verdict/axis_check.hpp"
#include "driver/verdict/comparison.hpp"
#include "driver/verdict/leg.hpp"
#include "method/scale_search.hpp"

namespace pydfo::detail {

// Opens with the scale search, and then lets a method run. When that claims success, and now and
// then under noise, its answer is compared with the start and with earlier answers, and checked in
// each variable. An answer that loses starts another leg from the winner.
//
// A method whose settings fix its iteration is neither opened for nor replaced: only its status is
// corrected. One that tracks a moving minimum claims nothing, and is left alone.
class Supervisor final : public Method {
 public:
  Supervisor(const MethodSettings& settings, const Problem& problem);

  PointSet ask(Demand demand) override {
    remaining_ = demand.remaining;
    return stage_ == Stage::searching && !interrupted_ ? leg_.ask(demand) : ask_with_care(demand);
  }
  const double* point(Index k) override;
  void tell(const Evaluations& set) override {
    if (stage_ != Stage::searching) return tell_survey(set);
    Method& method = leg_.method();
    method.tell(set);
    spent_ += set.size();
    for (double value : set.values()) highs_ += value > high_ && value < kFailed;
    if (earlier_iterations_ + method.iterations != iterations || method.status != Status::running) {
      after_iteration(set.size());
    }
  }
  void estimate(Estimate& estimate) const override;
  void serialize(Archive& archive) override;
  std::string snapshot_version() const override;
  void recall(Samples& samples) const override { leg_.recall(samples); }
  bool learns() const override { return leg_.chosen().learns(); }
  void learn(const double* x, const Evaluation& evaluation) override;
  bool endless() const override { return leg_.chosen().endless(); }
  bool detects_stall() const override { return leg_.chosen().detects_stall(); }
  Index usual_set_size() const override;

 private:
  enum class Stage { fresh, opening, searching, comparing, checking, contesting, ended };

  PointSet ask_with_care(Demand demand);
  void tell_survey(const Evaluations& set);
  void advance();
  void end_opening();
  void teach();
  void after_iteration(Index told);
  void look(bool last_call);
  void begin_review(bool thorough);
  void compare();
  void end_comparison();
  void begin_check();
  void end_check();
  void end_contest();
  void accept();
  void reject(bool clearly);
  void hand_to_surface();
  void begin_leg(Leg::Kind kind);
  void resume();
  void end(Status verdict);
  void consult_leg(Estimate& estimate) const;
  void move_to(Survey::Role role);
  void keep_as_incumbent();
  bool can_hand_over() const;
  bool stopped() const { return leg_.method().status != Status::running; }
  double gain() const;
  bool needs_stirring() const;
  bool heavy() const;

  const Problem& problem_;
  Leg leg_;
  Survey survey_;
  ScaleSearch scale_search_;
  Comparison comparison_;
  AxisCheck check_;
  Samples seen_;
  bool steers_;  // Whether the method may be opened for, restarted and replaced.
  Stage stage_ = Stage::fresh;
  bool interrupted_ = false;  // Whether other points have gone out since the leg's last.
  Count spent_ = 0, remaining_ = kUnlimited, earlier_iterations_ = 0;
  // Values of spent_: when the leg began, when its last iteration ended, and when to look next.
  Count leg_began_ = 0, iteration_ended_ = 0, next_look_ = 0;
  Count legs_ = 0, losses_ = 0, looks_ = 0, highs_ = 0, counted_from_ = 0;
  double high_ = kInfinity;
  bool last_called_ = false, thorough_ = false;
  bool random_ = false, quiet_ = false;
  double opening_gain_ = 0, relief_ = 0, full_noise_ = 0, noise_ = 0, drift_ = 0;
  // What the latest review found of this leg: maxfev if there was none.
  Status finding_ = Status::maxfev;
  bool stirred_ = false, moved_ = false;
  Estimate proposal_;  // The leg's estimate, at the latest look.
};

}  // namespace pydfo::detail
